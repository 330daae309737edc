"""The disk cache of compiled code, which only ever saves time."""

import warnings

import jax
import pytest

from cpueidx.inference import _compilation, compiling


@pytest.fixture
def cache_in(monkeypatch):
    def choose(folder):
        monkeypatch.setenv("CPUEIDX_CACHE", str(folder))
        _compilation._cache_folder.cache_clear()

    yield choose
    _compilation._cache_folder.cache_clear()


def compiled_afresh():
    def cubed(x):
        return x**3

    with compiling():
        return float(jax.jit(cubed)(2.0))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("share_left", [0.0, 0.5])
def test_a_truncated_entry_is_written_again(cache_in, tmp_path, share_left):
    cache_in(tmp_path)
    compiled_afresh()
    (entry,) = tmp_path.glob("jit_cubed-*")
    size = entry.stat().st_size
    entry.write_bytes(entry.read_bytes()[: int(share_left * size)])

    assert compiled_afresh() == 8.0
    assert entry.stat().st_size == pytest.approx(size, rel=0.1)


def test_a_folder_that_cannot_be_made_means_no_cache(cache_in, tmp_path):
    (tmp_path / "file").touch()
    cache_in(tmp_path / "file" / "not a folder")

    assert compiled_afresh() == 8.0


def test_other_warnings_are_still_shown():
    with pytest.warns(UserWarning, match="of something else"), compiling():
        warnings.warn("of something else", stacklevel=1)
