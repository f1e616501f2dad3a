"""`jaxre demo` at its full size."""

import jaxre
from jaxre.cli.main import main


def test_the_demo_converges(tmp_path, capsys):
    assert main(["demo", "-o", str(tmp_path / "out")]) == 0
    assert "The chains have converged." in capsys.readouterr().out
    names = [path.name for path in (tmp_path / "out").iterdir()]
    assert {"report.html", "01_estimation_draws.csv", "01_estimation_priors_and_posteriors.png"} <= {*names}
    assert not [name for name in names if "checkpoint" in name]
    assert jaxre.load_result(tmp_path / "out" / "01_estimation_result.npz").summary()["r_hat"].max() < 1.02
