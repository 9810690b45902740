"""The figures of docs/firmware.md are printed after the tests that measure them."""

import pytest


@pytest.fixture
def note(record_property):
    return lambda text: record_property("figure", text)


def pytest_terminal_summary(terminalreporter):
    reports = terminalreporter.getreports("passed") + terminalreporter.getreports("failed")
    terminalreporter.section("measured")
    for text in sorted(text for report in reports for _, text in report.user_properties):
        terminalreporter.line(text)
