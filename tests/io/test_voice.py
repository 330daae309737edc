import pytest

import cpueidx
from cpueidx.io._voice import in_python
from tests.support import logbook


@pytest.mark.parametrize(
    "flags, arguments",
    [
        ("Use --time-field iid, or --model delta-gamma.", 'Use time_field="iid", or family="delta-gamma".'),
        ("Name it with --column soak=NAME.", 'Name it with columns={"soak": "NAME"}.'),
        ("Try --mesh-spacing 1.3 or --set-noise.", "Try mesh_spacing=1.3 or set_noise=True."),
        ("--strata is not used", "strata is not used"),
        ("a--b.csv, line 3: '--draws' is not a number", "a--b.csv, line 3: '--draws' is not a number"),
    ],
)
def test_flags_become_arguments(flags, arguments):
    assert in_python(flags) == arguments


def test_python_names_the_argument_and_the_command_the_flag(command, tmp_path):
    with pytest.raises(cpueidx.InputError, match=r"^time_field is 'walk'"):
        cpueidx.StandardisedCPUE(time_field="walk").fit(logbook())
    logbook().to_csv(tmp_path / "sets.csv")
    assert (
        "--time-field is 'walk'" in command("index", "--survey", tmp_path / "sets.csv", "--time-field", "walk").stderr
    )
