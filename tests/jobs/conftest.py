import h5py
import pytest

import hbscore


@pytest.fixture(scope="session")
def small_job(families, tmp_path_factory):
    """A function that scores a few small tiles, which need no compiling, and checks them against a plain run."""
    folder = tmp_path_factory.mktemp("small_job")
    hbscore.build([families / "HTH.a3m", families / "CAP_HTH.a3m"], folder / "lib.h5").close()

    def scores(path):
        with h5py.File(path) as file:
            return file["scores"][:].tolist()

    expected = scores(hbscore.score(folder / "lib.h5", output=folder / "plain.h5", tile_size=8))

    def run(output, **settings):
        assert scores(hbscore.score(folder / "lib.h5", output=output, tile_size=8, **settings)) == expected

    run.library, run.matches = folder / "lib.h5", lambda path: scores(path) == expected
    return run
