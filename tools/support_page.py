"""Write docs/support.md from the table that the refusals come from."""

from pathlib import Path

from degradation_bayes._spec.support import CHOICES, Method

PAGE = Path(__file__).resolve().parents[1] / "docs" / "support.md"
CALLS = {
    Method.POSTERIOR: "`fit`",
    Method.ML: "`fit_ml`",
    Method.BOOTSTRAP: "`bootstrap`",
    Method.SIMULATION: "`simulate`",
    Method.LOO: "`loo`, `compare`",
    Method.REMAINING_LIFE: "`remaining_life`",
    Method.PLANNING: "`db.planning`",
    Method.PSEUDO_TIMES: "`pseudo_failure_times`",
    Method.INITIATION: "`db.initiation`",
    Method.JOINT: "`db.Joint`",
}
INTRODUCTION = """\
# What each method supports

A method either honours a choice in your model, or refuses it by name. F(t), the checks, plots,
saving and the report work for every model that can be fitted, and every method takes every path.
Only the posterior, and planning by priors, use `priors`. `make reference` writes this page.
"""


def page() -> str:
    """Return the text of the page."""
    head = ["Choice", "Keywords", *(CALLS[method] for method in Method)]
    rows = [
        [
            choice.name.capitalize(),
            ", ".join(f"`{keyword}`" for keyword in choice.keywords),
            *("yes" if method in choice.methods else "**no**" for method in Method),
        ]
        for choice in CHOICES
    ]
    table = [f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *rows)]
    remedies = [f"- **{c.name.capitalize()}.** {c.remedy}" for c in CHOICES if c.remedy]
    return "\n".join([INTRODUCTION, *table, "", "## Where the answer is no", "", *remedies, ""])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
