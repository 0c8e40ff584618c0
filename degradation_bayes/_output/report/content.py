"""What a report says after its first page. It draws and checks through the public methods."""

import dataclasses
from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from degradation_bayes._errors import DegradationError
from degradation_bayes._life.results.answer import headline
from degradation_bayes._notes import concerns
from degradation_bayes._output.report import acceleration, reproduce, study
from degradation_bayes._output.report.decisions import MOST_UNITS, first_rows
from degradation_bayes._output.report.parts import Part, Section, Table, picture
from degradation_bayes._output.report.summary import Summary, answers
from degradation_bayes._spec import labels
from degradation_bayes._spec.describe import equations
from degradation_bayes._spec.subpopulation import FRACTION
from degradation_bayes._text import Lines

_SAMPLER = ["r_hat", "ess_bulk", "ess_tail"]


@dataclasses.dataclass(eq=False)
class Content:
    """The sections behind a `Summary`: the evidence first, and the machinery last."""

    summary: Summary
    checks: Any
    sensitivity: Any
    command: str | None
    warnings: list[str] = dataclasses.field(default_factory=list)

    def __post_init__(self) -> None:
        self.answers = self.summary.found
        self.fit, self.level = self.answers.fit, self.answers.wanted.level
        self._lives, self._parts = self.answers.life.by_response(), self.fit.responses()
        self._leading = getattr(self.fit, "leading", self.fit)
        """Of an average, the model whose estimates, priors and sampler are shown."""
        self._bayes = getattr(self._leading, "prior_set", None) is not None
        self._study = None if isinstance(self.sensitivity, bool) else self.sensitivity
        if self._study is not None and self._study.fit is not self._leading:
            raise DegradationError("The study is of another fit. Use this fit's prior_sensitivity.")

    def sections(self) -> Iterator[Section]:
        """Build the sections in turn. They add to `warnings`."""
        summary, fit, models = self.summary, self._leading, [x.model for x in self._parts.values()]
        hastened = any(life.result.model.acceleration for life in self._lives.values())
        lots = any(m.batches for m in models) and "bootstrap" not in fit.uncertainty.kind
        for key, title, parts, wanted in (
            ("tables", "Life tables", lambda: summary.tables(whole=True), summary.abridged),
            ("models", "The models in the average", self._models, self.fit is not fit),
            ("further", "Further answers", self._further, self.answers.further),
            ("data", "Data and fitted paths", self._data, True),
            ("acceleration", "Acceleration", self._acceleration, hastened),
            ("lots", "Lots", self._lots, lots and not getattr(fit, "profiled", False)),
            ("subpopulation", "Weak minority", self._minority, models[0].subpopulation),
            ("correlations", "Correlations", self._correlations, len(models) > 1),
            ("checks", "Checks", self._checks, True),
            ("model", "Model", self._model, True),
            ("reproduce", "How to reproduce this", self._reproduce, True),
            ("sensitivity", "Prior sensitivity", self._sensitivity, self._bayes),
            ("priors", "Priors", self._priors, self._bayes),
            ("sampler", "Sampler", self._sampler, self._bayes),
        ):
            if not wanted:
                continue
            built: list[Part] = []
            try:
                built.extend(parts())
            except DegradationError as error:
                built.append(f"This section could not be completed. {error}")
                self.warnings.append(f"The section '{title}' could not be completed. {error}")
            yield Section(key, title, built)

    def _named(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.rename(lambda name: labels.parameter_label(self.fit.model, name))

    def _of(self, name: str) -> str:
        return f" of {name}" * (len(self._parts) > 1)

    def _models(self) -> Iterator[Part]:
        life, p = self.answers.life, float(headline(self.answers.quantiles).name)
        table = life.by_model(p, self.level)
        table["weight"] = table["weight"].map("{:.0%}".format)
        yield answers(table, f"Each model's {100 * p:.10g}% life.", labels.amount)
        yield picture(partial(life.plot_models, p, level=self.level), "Lives and weights.")
        draw = partial(self.fit.plot_paths, life.threshold, at=life.at or None)
        yield picture(draw, "Where the models part.")
        yield "The sections that follow are about the first of these models."

    def _further(self) -> Iterator[Part]:
        known = self.answers.cdf.attrs["notes"]
        for title, table, _, draw, _ in self.answers.further.values():
            shown, caption = first_rows(table, title)
            shown = shown.reset_index(allow_duplicates=True).set_index(table.index.names[0])
            yield answers(shown, f"{caption}.", labels.amount)
            yield from (note for note in table.attrs["notes"] if note not in known)
            yield from [picture(draw, f"{title}.")] if draw else ()

    def _data(self) -> Iterator[Part]:
        yield " ".join([self.fit.data_text().removeprefix("Data: "), *self.fit.notes])
        for name, part in self._parts.items():
            if part.model.acceleration and not part.model.varying_stress:
                yield acceleration.conditions(part)
            life, of = self._lives.get(name), self._of(name)
            threshold, at = (life.threshold, life.at or None) if life else (None, None)
            asked = {"at": at, "level": self.level, "mark": self.summary.mark}
            yield picture(partial(part.plot_data, threshold), f"The readings{of}.")
            yield picture(
                partial(part.plot_paths, threshold, **asked), f"Fitted paths{of} over the readings."
            )

    def _acceleration(self) -> Iterator[Part]:
        for name, life in self._lives.items():
            if life.result.model.acceleration:
                yield from [f"For {name}:"] * (len(self._parts) > 1)
                yield from acceleration.parts(life, self.level, self.summary.mark)

    def _correlations(self) -> Iterator[Part]:
        draw = partial(self.fit.plot_correlations, level=self.level)
        yield picture(draw, "How the units' parameters correlate.")
        yield picture(self.fit.plot_unit_effects, "Each unit's own parameters, at the reference.")

    def _lots(self) -> Iterator[Part]:
        table = self._leading.lot_effects(self.level)
        caption = (
            f"Each lot's median unit, at the reference. Lower and upper: {table.attrs['bounds']}."
        )
        yield Table.of(table.reset_index(), caption)
        yield picture(self._leading.plot_lot_effects, "How the tested lots differ.")

    def _minority(self) -> Iterator[Part]:
        fit = self._leading
        table, fraction = fit.subpopulation(), fit.parameter(FRACTION, level=self.level)
        estimate, lower, upper = fraction.iloc[0]
        likely = table[table["probability"] > 0.5]
        yield (
            f"The weak minority is {estimate:.1%} of the population ({fraction.attrs['bounds']}: "
            f"{lower:.1%} to {upper:.1%}), and every life in this report includes it. Of the "
            f"{len(table):,} tested units, {len(likely):,} more likely than not belong to it."
        )
        if len(likely):
            shown = likely.head(MOST_UNITS).reset_index(allow_duplicates=True)
            yield Table.of(shown, f"The {len(shown)} units that are likeliest to be weak.")
        yield picture(fit.plot_subpopulation, "Each unit's probability of being weak.")

    def _checks(self) -> Iterator[Part]:
        table = self.checks.table
        yield self.checks.title()
        table["finding"] = (table["finding"] + " " + table.pop("remedy")).str.strip()
        caption = "A check can find a fault only within the range of the test."
        yield Table.of(table.rename(columns={"p_value": "p-value"}), caption, "{:.2g}".format)
        for name, part in self._parts.items():
            caption = f"Residuals{self._of(name)}. A pattern points to a fault."
            yield picture(part.plot_residuals, caption)

    def _model(self) -> Iterator[Part]:
        fit = self._leading
        yield f"{fit.title()}."
        for name, part in self._parts.items():
            named = (f"{column}: {text}" for column, text in part.model.labels.items())
            yield Lines([f"{name}:"] * (len(self._parts) > 1) + [*equations(part.model), *named])
        summary = fit.summary(self.level)
        caption = f"Lower and upper: {summary.attrs['bounds']}."
        caption += " Estimates are posterior medians." * self._bayes
        for name, label in zip(summary.index, self._named(summary).index, strict=True):
            caption += f" In the equations, “{label}” is {name}." * (label != name)
        summary = summary.drop(columns=_SAMPLER, errors="ignore")
        yield Table.of(
            self._named(summary).rename(columns={"std_error": "standard error"}), caption
        )

    def _priors(self) -> Iterator[Part]:
        yield Table.of(
            self._named(self._leading.priors), "Lower and upper enclose 95% of each prior."
        )
        yield picture(
            self._leading.plot_priors,
            "Each prior of the table, with the posterior of the same quantity. A prior that is "
            "flat under the posterior has little say.",
        )

    def _sampler(self) -> Iterator[Part]:
        settings = self._leading.settings
        yield (
            f"{settings.chains} chains of {settings.draws:,} draws, with seed {settings.seed}. "
            f"{self._leading.diagnostics.title()}"
        )
        table = self._leading.summary()[_SAMPLER]
        table["r_hat"] = table["r_hat"].map("{:.3f}".format)
        table.columns = ["R-hat", "effective draws, bulk", "effective draws, tail"]
        yield Table.of(
            self._named(table), "R-hat near 1 means that the chains agree.", "{:,.0f}".format
        )

    def _sensitivity(self) -> Iterator[Part]:
        if not self.sensitivity:
            yield "The study of prior sensitivity was left out on request."
            return
        found = self._study or self.answers.study()
        if concerns(found.notes):
            self.warnings.append(f"Prior sensitivity: {found.verdict}")
        yield from study.parts(found)

    def _reproduce(self) -> Iterator[Part]:
        if self.command:
            yield Lines([self.command])
        needs, script = reproduce.script(self.answers, self._study)
        yield from (f"In Python, with {needs}:", script)
        yield f"This page was made with {reproduce.versions()}."
        yield "The data are not in this page as a table."
        for name, part in self._parts.items():
            data = f"fit[{name!r}].data" if len(self._parts) > 1 else "fit.data"
            yield (
                f"The SHA-256 digest of the {len(part.data):,} rows{self._of(name)}, as "
                f"{data}.to_csv(index=False, lineterminator='\\n') writes them, is "
                f"{reproduce.fingerprint(part.data)}."
            )
