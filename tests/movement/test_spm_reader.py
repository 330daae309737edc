import re

import jax
import numpy as np
import pytest

from cpueidx import AnalysisWarning, InputError
from cpueidx.movement import SpatialPopulationModel, read_spm
from tests.spm_cases import gradient_error
from tests.support import ROOT

TEXT = (ROOT / "tests/movement/everything.spm").read_text(encoding="utf-8")
ODD_WORDS = ("", "-1", "0", "1.5", "1e999", "nan", "9" * 12, "3-1", "1-99999", "+", "{", "}", "#", "@", "@include", "é")


def read(folder, text):
    (folder / "model.spm").write_text(text, encoding="utf-8")
    return read_spm(folder / "model.spm")


def line_of(text, words):
    return text[: text.index(words)].count("\n") + 1


@pytest.mark.long
def test_the_gradient_through_every_kind_of_block_agrees_with_differences(tmp_path):
    assert gradient_error(read(tmp_path, TEXT)) < 1e-5


def test_the_bugs_that_a_file_depends_on_are_named_with_their_lines(tmp_path):
    with pytest.warns(AnalysisWarning) as caught:
        read(tmp_path, TEXT)
    said = "\n".join(str(own.message) for own in caught)
    assert f"line {line_of(TEXT, 'source_layer')}: a bug of SPM's is kept, so that results match: a migration" in said
    assert "misread before selectivity" in said
    assert "layer twice" not in said


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("@penalty Short", "@penalti Short", "no block @penalti. Did you mean 'penalty'"),
        ("steepness 0.8", "stepness 0.8", "no key 'stepness'. Did you mean 'steepness'"),
        ("ssb_offset 1", "ssb_ofset 1", "'ssb_offset' is missing. If 'ssb_ofset' stands for it"),
        ("selectivities Listed", "selectivities listed", "'listed', which is not known. Did you mean 'Listed'"),
        ("ssb SSB", "ssb SBB", "no quantity 'SBB'. Did you mean 'SSB'"),
        ("type ageing", "type hollings_mortality", "cpueidx has no type 'hollings_mortality'"),
        ("data 3 1 2", "data 3 1", "data has 5 values, but needs 6: 2 rows of 3"),
        ("data 1 5 4", "data 1 five 4", "'five', which is not a number"),
        ("obs south 0.9", "obs sooth 0.9", "Did you mean 'south'"),
        ("obs north 1.2", "obs north 0", "0 must be above zero"),
        ("obs north 0.5 0.3 0.2", "obs north 0.5 0.5", "obs needs an area and then 3 numbers"),
        ("years 2002-2003", "years 2003-2004", "2004 is not among the model's years"),
        ("steepness 0.8", "steepness 0.1", "steepness is 0.1, but must be above 0.2"),
        (
            "process[Recruit].r0",
            "process[Recruit].ro",
            "'ro' of @process Recruit cannot be estimated. Did you mean 'r0'",
        ),
        ("process[Die].m(2)", "process[Die].m(4)", "has 3 values"),
        ("@layer Far", '@include "absent.spm"', "cannot include 'absent.spm'"),
        ("@layer Far", '@include "model.spm"', "includes itself"),
        ("{ Two of these are linked.\n}", "{ One line }", "the comment that { opens never ends"),
        ("r0 1000", "r0 5", "starts at 5, outside its bounds of 10 to 100000"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"model.spm, line {line_of(TEXT, old)}: .*{re.escape(message)}"):
        SpatialPopulationModel(read(tmp_path, TEXT.replace(old, new, 1))).fit()


def test_a_layer_that_depends_on_itself_is_refused(tmp_path):
    with pytest.raises(InputError, match="@layer Changing, it depends on itself"):
        read(tmp_path, TEXT.replace("default_layer Depth", "default_layer Changing"))


def test_files_saved_on_windows_give_the_same_model(tmp_path):
    head, tail = TEXT.split("data 0 1 3")
    (tmp_path / "Parts").mkdir()
    (tmp_path / "Parts/Rest.spm").write_text(f"data\t0 1 3{tail}", encoding="utf-16", newline="\r\n")
    (tmp_path / "a.spm").write_text(f'# 5°C\n{head}@Include "parts\\rest.SPM"\n', encoding="cp1252", newline="\r\n")
    assert read_spm(tmp_path / "a.spm").run().objective == read(tmp_path, TEXT).run().objective


def mutated(text, random):
    lines = [line.split() for line in text.splitlines() if line]
    for _ in range(random.integers(1, 3)):
        here, there = random.integers(len(lines), size=2)
        place, kind = random.integers(len(lines[here]) or 1), random.integers(6)
        if kind == 0:
            del lines[here]
        elif kind == 1:
            lines.insert(here, list(lines[there]))
        elif kind == 2:
            lines[here][1:] = random.choice([own[-1] for own in lines if own[:1] == lines[here][:1] and own] or [""], 1)
        else:
            lines[here][place : place + 1] = [random.choice(lines[there] or [""] if kind == 3 else ODD_WORDS)]
    return "\n".join(map(" ".join, lines))


@pytest.mark.parametrize("seeds", [range(250), pytest.param(range(250, 3000), marks=pytest.mark.slow)])
def test_a_mutated_model_is_read_or_refused_but_never_crashes(tmp_path, seeds):
    n_read = 0
    for seed in seeds:
        try:
            engine = read(tmp_path, mutated(TEXT, np.random.default_rng(seed)))._engine
        except InputError as error:
            assert "model.spm" in str(error), seed
            continue
        if (n_read := n_read + 1) <= len(seeds) // 25:
            with jax.enable_x64(True):
                assert jax.eval_shape(engine.objective, engine.parameters.start, engine.arrays).shape == ()
    assert 0 < n_read < len(seeds) / 2


def test_the_three_toothfish_hypotheses_differ_only_in_their_habitat():
    names = ("restricted", "semirestricted", "unrestricted")
    assert [read_spm(ROOT / f"models/toothfish/{name}.spm").grid.water.sum() for name in names] == [13, 24, 32]


SHARED_CURVE = """
@model
nrows 1\nncols 1\nlayer Base\ncategories fish\nmin_age 1\nmax_age 6\nage_plus_group true\ninitialisation_phases Start
initial_year 2010\ncurrent_year 2012\ncell_length 1\ntime_steps year\nage_size Length
@age_size Length\ntype von_bertalanffy\nsize_weight Weight\nlinf 90\nk 0.2\nt0 0
@size_weight Weight\ntype basic\na 1e-8\nb 3
@layer Base\ntype numeric\ndata 1
@layer Area\ntype categorical\ndata all
@selectivity Shared\n{curve}
@initialisation_phase Start\nyears 10\ntime_steps year
@time_step year\nprocesses Born Fish Older
@process Born\ntype constant_recruitment\ncategories fish\nproportions 1\nr0 500\nage 1\nlayer Base
@process Older\ntype ageing\ncategories fish
@process Fish\ntype annual_mortality_rate\ncategories fish\nselectivities Shared\nyears 2011\nm 0.4
@catchability q\nq 0.01
@observation Survey\ntype abundance\nlikelihood lognormal\nyear 2012\ntime_step year\nlayer Area\ncategories fish
selectivities Shared\ncatchability q\nobs all 20\nerror_value all 0.3
"""


@pytest.mark.parametrize(
    ("curve", "values"),
    [
        (
            "type double_exponential\nx0 3\nx1 1\nx2 6\ny0 1\ny1 0.2\ny2 0.5",
            [0.2, 0.2 ** (1 / 2), 1, 0.5 ** (1 / 3), 0.5 ** (2 / 3), 0.5],
        ),
        ("type knife_edge\ne 3", [0, 0, 1, 1, 1, 1]),
    ],
)
def test_a_curve_that_a_process_and_an_observation_share_is_its_values(tmp_path, curve, values):
    written_out = f"type all_values\nv {' '.join(map(str, values))}"
    ours, theirs = (read(tmp_path, SHARED_CURVE.format(curve=own)).run() for own in (curve, written_out))
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-12)
