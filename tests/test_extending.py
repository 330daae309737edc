"""The recipes of docs/code-map.md: a family, a term or an aggregation is one definition and one registry entry."""

import json

import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

import cpueidx
from cpueidx.families._family import LOG_MEAN, CatchFamily
from cpueidx.families._registry import FAMILIES
from cpueidx.index._annual import AGGREGATIONS, Aggregation
from cpueidx.index._table import Series
from cpueidx.inference import Dense, Design, Projection
from cpueidx.terms._registry import TERMS
from cpueidx.terms._term import IndependentTerm
from tests.support import logbook, with_counts


class Geometric(CatchFamily):
    name = "geometric"
    description = "a geometric distribution"
    predictors = (LOG_MEAN,)
    response_kind = "count"

    @classmethod
    def log_density(cls, eta, data):
        return data["y"] * eta[0] - (data["y"] + 1) * np.log1p(np.exp(eta[0]))

    @classmethod
    def constant(cls, data):
        return np.zeros(len(data["y"]))

    @classmethod
    def distribution(cls, eta, data):
        return stats.nbinom(1, 1 / (1 + np.exp(eta[0])))


class Waves(IndependentTerm):
    scope = "curve"
    method = "Shrunken cosines were used for {}."
    collapse_advice = "it is flat."

    def __init__(self, node, placement):
        self.column = placement.training.columns[node.arguments[0].text]
        self.span = placement.training.memory.recall(str(node), lambda: placement.rows.table[self.column].max())
        super().__init__(placement, str(node), f"curve {node}", (node,), self.design_at(placement.rows))

    def design_at(self, rows):
        return Design(
            len(rows), [Dense(np.cos(np.outer(rows.table[self.column] / self.span, np.pi * np.arange(1, 5))))]
        )

    def project(self, rows, parameters):
        return Projection(self.effect, self.design_at(rows))


def medians(observed, options):
    values = np.array([np.median(observed.data["y"][observed.set_years == year]) for year in observed.years])
    return Series(observed.years, values, np.diag(0.01 * values**2), "fish a set")


def run(command, tmp_path, sets, *flags):
    sets.to_csv(tmp_path / "sets.csv", index=False)
    table = command("index", "--survey", tmp_path / "sets.csv", "--out", tmp_path / "out", *flags).table
    checks = {own["check"]: own["status"] for own in json.loads((tmp_path / "out/fit.json").read_text())["checks"]}
    return table, checks, (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_a_family(command, tmp_path, monkeypatch):
    monkeypatch.setitem(FAMILIES, "geometric", Geometric)
    sets = logbook(theta=1.0)
    table, checks, page = run(command, tmp_path, sets, "--model", "geometric", "--formula", "catch ~ year")
    assert_allclose(table["estimate"], sets.groupby("year")["catch"].mean(), rtol=1e-6)
    assert checks["the total catch"] == "passed" and "a geometric distribution" in page
    assert_allclose(cpueidx.load(tmp_path / "out").simulate(seed=0)["catch"].mean(), sets["catch"].mean(), rtol=0.15)


def test_a_term(command, tmp_path, monkeypatch):
    monkeypatch.setitem(TERMS, "waves", Waves)
    sets = logbook()
    truth = 5 * np.exp(np.cos(2 * np.pi * sets["depth"] / 300))
    _, checks, page = run(command, tmp_path, with_counts(sets, truth), "--formula", "catch ~ year + waves(depth)")
    assert checks["curve waves(depth)"] == "passed" and "Shrunken cosines were used for waves(depth)" in page
    assert np.median(np.abs(cpueidx.load(tmp_path / "out").predict(sets) / truth - 1)) < 0.12


def test_an_aggregation(command, tmp_path, monkeypatch):
    monkeypatch.setitem(AGGREGATIONS, "median", Aggregation(medians, "The index is the median catch.", needs_fit=False))
    table, checks, page = run(command, tmp_path, logbook(), "--aggregate", "median")
    assert table["estimate"].tolist() == logbook().groupby("year")["catch"].median().tolist()
    assert checks["the estimates"] == "passed" and "The index is the median catch." in page
