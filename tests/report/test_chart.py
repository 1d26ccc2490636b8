from xml.etree import ElementTree

import numpy as np
import pytest

from imatlas.report.chart import INK, Axis, Chart, Mark


def test_a_mark_lies_at_its_ticks_and_names_stay_text():
    name = "<b>$x$ & 灰"
    chart = Chart(Axis.holding(np.array([0.0, 10]), name + "\x07"), Axis.holding(np.array([-2.0, 2]), "y"), (300, 200))
    chart.mark(10, -2, Mark(INK, INK))
    drawn = ElementTree.fromstring(chart.svg([]))
    places = {group[0].text: group.get("transform").split(")")[0][10:].split() for group in drawn[0].findall("{*}g")}
    circle = drawn.find(".//{*}circle")
    assert name in places
    assert (circle.get("cx"), circle.get("cy")) == (places["10"][0], places["−2"][1])
    assert float(places["−1"][1]) < float(places["−2"][1])


@pytest.mark.parametrize("value", [0, -3e-9, 1e7])
def test_equal_values_still_have_an_axis(value):
    axis = Axis.holding(np.full(3, float(value)), "")
    assert axis.share(value) == pytest.approx(0.5)
    assert len(set(axis.ticks.values())) > 1
