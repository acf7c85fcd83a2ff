"""What a report says, with no options, of measured files that the paper's cost gets wrong or cannot hold."""

import numpy as np
import pytest

import polytomo as pt

IBM_SEVEN = [(122, 248), (184, 144), (164, 108), (347, 116), (49, 63), (126, 112), (88, 74)]


def test_twin_photons(shared):
    with pytest.warns(UserWarning, match="singles1, singles2 vary"):
        dataset = pt.read_counts(shared / "data/twin_photons/counts.csv", joint=True, r_sign="plus")
    reports = [dataset.report(targets="phi+", **options) for options in ({}, {"weights": "uniform"})]
    default, uniform = (report.estimates[0].quantities["fidelity"] for report in reports)
    assert (default.value, uniform.value) == pytest.approx((0.9959, 0.9839), abs=1e-4)
    assert uniform.low < 0.9959 < uniform.high


def test_seven_readout_detectors(shared):
    report = pt.read_counts(shared / "data/readout/ibm_seven.csv", sum=True).report()
    assert report.fit.status == "certified" and pt.verify(report.fit)
    for estimate, reference in zip(report.estimates, np.array(IBM_SEVEN) / 1e4, strict=True):
        for name, value in zip(("P(1|0)", "P(0|1)"), reference):
            assert abs(estimate.quantities[name].value - value) < estimate.quantities[name].error


def three_copies(shared, name):
    return pt.read_counts(shared / "data/three_copy" / name, identical=True, dimensions=(2, 2, 2)).report()


def test_the_mirror_image_of_three_copies_is_shown(shared):
    report = three_copies(shared, "mirror.npz")
    found = [value for values in (report.fit.estimates, *report.fit.rivals) for value in values.values()]
    assert sorted(2 * value[0, 0].real - 1 for value in found) == pytest.approx([-0.474, 0.474], abs=1e-3)


def test_a_purity_at_singular_information_keeps_its_digits(shared):
    purity = three_copies(shared, "singular.npz").estimates[0].quantities["purity"]
    assert purity.error < 0.02 and 0.5 < purity.low <= purity.value <= purity.high < 0.6
