import pytest

from benchmarks import fuzzing


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    fuzzing.lay_out(path := tmp_path_factory.mktemp("samples"))
    return path


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("parser", fuzzing.PARSERS)
def test_a_sample_opens_and_a_damaged_one_gives_a_result_or_a_message(folder, parser):
    for name, read in fuzzing.PARSERS[parser].items():
        assert read(folder / name) is not None
        for seed in (5, 7, 11):
            fuzzing.attempt(read, folder / name, seed)
