"""What a report says after its first page. It draws and checks through the public methods."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import pandas as pd

from degradation_bayes._errors import DegradationError
from degradation_bayes._life.results.posterior import Posterior
from degradation_bayes._output.report import acceleration, reproduce
from degradation_bayes._output.report.parts import Part, Section, Table, picture
from degradation_bayes._output.report.summary import Summary
from degradation_bayes._spec import labels
from degradation_bayes._spec.describe import equations
from degradation_bayes._text import Lines

_SAMPLER = ["r_hat", "ess_bulk", "ess_tail"]


@dataclasses.dataclass(eq=False)
class Content:
    """The sections behind a `Summary`: the evidence first, and the machinery last."""

    summary: Summary
    checks: Any
    sensitivity: bool
    command: str | None
    warnings: list[str] = dataclasses.field(default_factory=list)

    def __post_init__(self) -> None:
        self.life, found = self.summary.life, self.summary.found
        self.fit, self.model = self.life._result, self.summary.model
        self.cdf, self.quantiles, self.level = found.cdf, found.quantiles, found.cdf.attrs["level"]
        self._at, self._bayes = self.life.at or None, isinstance(self.fit, Posterior)
        self._knows_lots = self.fit.uncertainty.kind in ("credible", "Wald confidence")

    def sections(self) -> Iterator[Section]:
        """Build the sections in turn. They add to `warnings`."""
        for key, title, parts, wanted in (
            (
                "tables",
                "Life tables",
                lambda: self.summary.tables(whole=True),
                self.summary.abridged,
            ),
            ("data", "Data and fitted paths", self._data, True),
            (
                "acceleration",
                "Acceleration",
                lambda: acceleration.parts(self.life, self.level, self.summary.mark),
                self.model.acceleration,
            ),
            ("lots", "Lots", self._lots, self.model.batches and self._knows_lots),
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
        return table.rename(lambda name: labels.parameter_label(self.model, name))

    def _data(self) -> Iterator[Part]:
        fit, model = self.fit, self.model
        yield " ".join([fit.data_text().removeprefix("Data: "), *fit.notes])
        if model.acceleration and not model.varying_stress:
            rows = [
                [
                    *acceleration.condition_cells(key),
                    f"{units:,}",
                    f"{readings:,}",
                    labels.amount(end, 6),
                ]
                for key, units, readings, end in acceleration.tested(fit).itertuples()
            ]
            stresses = [labels.label(model, name) for name in model.acceleration]
            last = f"last reading ({labels.time_unit(model) or labels.label(model, model.time)})"
            numeric = [False] * len(stresses) + [True] * 3
            yield Table([*stresses, "units", "readings", last], rows, numeric, keyed=True)
        yield picture(lambda: fit.plot_data(self.life.threshold), "The readings.")
        yield picture(
            lambda: fit.plot_paths(
                self.life.threshold, at=self._at, level=self.level, mark=self.summary.mark
            ),
            "Fitted paths over the readings.",
        )

    def _lots(self) -> Iterator[Part]:
        table = self.fit.lot_effects(self.level)
        caption = (
            f"Each lot's median unit, at the reference. Lower and upper: {table.attrs['bounds']}."
        )
        yield Table.of(table.reset_index(), caption)
        yield picture(self.fit.plot_lot_effects, "How the tested lots differ.")

    def _checks(self) -> Iterator[Part]:
        table = self.checks.table
        yield self.checks.title()
        table["finding"] = (table["finding"] + " " + table.pop("remedy")).str.strip()
        caption = "A check can find a fault only within the range of the test."
        yield Table.of(table.rename(columns={"p_value": "p-value"}), caption, "{:.2g}".format)
        yield picture(self.fit.plot_residuals, "Residuals. A pattern points to a fault.")

    def _model(self) -> Iterator[Part]:
        fit, model = self.fit, self.model
        yield f"{fit.title()}."
        yield Lines([*equations(model), *(f"{c}: {text}" for c, text in model.labels.items())])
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
        yield Table.of(self._named(self.fit.priors), "Lower and upper enclose 95% of each prior.")
        yield picture(
            self.fit.plot_priors,
            "Each prior of the table, with the posterior of the same quantity. A prior that is "
            "flat under the posterior has little say.",
        )

    def _sampler(self) -> Iterator[Part]:
        settings = self.fit.settings
        yield (
            f"{settings.chains} chains of {settings.draws:,} draws, with seed {settings.seed}. "
            f"{self.fit.diagnostics.title()}"
        )
        table = self.fit.summary()[_SAMPLER]
        table["r_hat"] = table["r_hat"].map("{:.3f}".format)
        table.columns = ["R-hat", "effective draws, bulk", "effective draws, tail"]
        yield Table.of(
            self._named(table), "R-hat near 1 means that the chains agree.", "{:,.0f}".format
        )

    def _sensitivity(self) -> Iterator[Part]:
        if not self.sensitivity:
            yield "The study of prior sensitivity was left out on request."
            return
        life = self.life
        study = self.fit.prior_sensitivity(
            life.threshold,
            **life._asked,
            basis=life.basis,
            times=self.cdf.index.astype(float).tolist() if self.summary.timed else None,
            p=self.quantiles.index.astype(float).tolist(),
            progress=False,
        )
        table = study.power_scaling
        if table.pop("flagged").any():
            self.warnings.append(f"Prior sensitivity: {study.verdict}")
        yield study.verdict
        caption = (
            "How far each posterior moves when the priors, or the data, are given a little more "
            "or less weight (power-scaling). A prior figure of 0.05 or more is flagged."
        )
        yield Table.of(self._named(table.loc[:, (table != "").any()]), caption, "{:.3f}".format)

    def _reproduce(self) -> Iterator[Part]:
        if self.command:
            yield Lines([self.command])
        custom = "" if isinstance(self.model.path, str) else " and your own db.Path"
        yield f"In Python, with the readings in a DataFrame named data{custom}:"
        yield reproduce.script(self.life, self.cdf, self.quantiles)
        yield f"This page was made with {reproduce.versions()}."
        yield (
            f"The data are not in this page as a table. The SHA-256 digest of their "
            f"{len(self.fit.data):,} rows, as fit.data.to_csv(index=False, lineterminator='\\n') "
            f"writes them, is {reproduce.fingerprint(self.fit)}."
        )
