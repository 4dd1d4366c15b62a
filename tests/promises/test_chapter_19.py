"""What chapter 19 promises of its laboratory."""

import pytest


def test_a_bound_removes_negative_rain_and_more_members_do_not(laboratory):
    lab = laboratory("19.3")
    assert lab("view.gauges.length") == 60 and lab("view.negative.mean") > 0
    lab.press("member")
    lab.set("Members", 160)
    assert lab("view.negative.members") > 1600 / 5 and "Negative rain" in lab.text()
    gaussian = lab("view.scores.at(-1)")

    lab.press("Bounded RHF")
    assert "No negative rain" in lab.text()
    assert lab("view.x.every(member => member.every(rate => rate >= 0))")
    assert lab("view.scores.at(-1)") == pytest.approx(gaussian, rel=0.1)
