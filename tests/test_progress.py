"""What is shown while jaxre is busy. The tests call the display themselves, and so wait for no clock."""

import sys

import pytest

from jaxre import progress
from jaxre.progress import Activity


@pytest.fixture
def shown(monkeypatch, capsys):
    """From activities, and the seconds since the first began, to what is written."""
    monkeypatch.delenv("JAXRE_PROGRESS")
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    display = progress._Display()

    def show(activities, seconds):
        with monkeypatch.context() as patch:
            patch.setattr(progress.time, "monotonic", lambda: activities[0]._began + seconds)
            display._show(activities)
        return capsys.readouterr().err

    return show


def test_a_terminal_gets_one_line_after_two_seconds(shown, monkeypatch):
    monkeypatch.setattr(progress, "_line_width", lambda: 79)
    work = [Activity("estimation\x1b[2J"), Activity("Sampling")]
    work[1].reached(0)
    assert shown(work, 1.9) == ""
    work[1].reached(0.25)
    assert shown(work, 10) == "\r[10 s] estimation?[2J: Sampling [#####---------------] 25%, about 30 s left"
    assert shown([Activity("quiet", show=False), *work], 11).strip() == ""


def test_a_log_gets_a_plain_line_ever_more_seldom(shown):
    work = [Activity("Solving", unit="points")]
    work[0].reached(1000, 1000)
    lines = {seconds: shown(work, seconds + 0.01 * seconds) for seconds in range(1, 200)}
    assert [seconds for seconds, line in lines.items() if line][:2] in ([5, 10], [5, 11])
    assert lines[5] == "[5 s] Solving, 1,000 of 1,000 points\n"
    assert 11 <= sum(map(bool, lines.values())) <= 15


def test_the_switch_and_a_wish_that_overrides_it(shown, monkeypatch):
    monkeypatch.setenv("JAXRE_PROGRESS", "0")
    assert shown([Activity("Solving")], 100) == ""
    assert shown([Activity("Solving", show=True)], 100) == "\r[1 min 40 s] Solving"


def test_an_error_ends_its_activities():
    with pytest.raises(KeyError), Activity("outer"), Activity("inner"):
        raise KeyError
    assert not progress._UNDER_WAY
