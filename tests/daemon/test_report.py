from support.browser import assert_loads_cleanly
from support.commands import invoke
from support.stations import bench, write_config


def report(config):
    path = config.with_name("report.html")
    invoke("report", "-c", config, "-o", path)
    return assert_loads_cleanly(path)


def test_it_opens_with_the_module_that_needs_a_visit_and_why(aged):
    text = report(aged)
    assert text.index("1 of 1 module needs a visit") < text.index("Series resistance.")
    titles = ["Series resistance, Ω", "Fitted ideality", "Apparent ideality", "Power, W"]
    titles += ["I-V curve", "P-V curve", "Power lost", "Mismatch by hour"]
    assert [title for title in titles if title not in text] == []


def test_an_empty_database(tmp_path):
    assert "No sweeps yet" in report(write_config(tmp_path))


def test_markup_in_a_name_shows_as_text(tmp_path, clock):
    name = "<img src=x onerror=alert(1)><b>$x^$</b>{{7*7}}&amp;"
    config = write_config(tmp_path, modules=[name], id="</title><i>")
    with bench(config, clock) as station:
        station.sweep(name)
    text = report(config)
    assert text.count(name) == 2
    assert "Station </title><i>" in text
