import csv
from io import StringIO

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pylops_dl import io

SEEDED = settings(derandomize=True, max_examples=80, deadline=None)


def parse(folder, text, encoding="utf-8"):
    (folder / "picks.csv").write_bytes(text.encode(encoding))
    return io.read_picks(folder / "picks.csv")


@SEEDED
@given(
    picks=st.dictionaries(st.integers(1, 5000), st.integers(0, 9999), min_size=2, max_size=6),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    padding=st.sampled_from(["", " "]),
    title=st.sampled_from(["", "Première arrivée, line 12", "# shot 7 of 1998", "2024 survey"]),
    header=st.sampled_from([None, "s", "ms"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
)
def test_any_spelling_gives_the_same_picks(
    tmp_path_factory, picks, marks, padding, title, header, newline, encoding
):
    gap = marks[0] + padding
    lines = [title, f"Trace{gap}Time ({header})" if header else ""]
    for trace, ms in picks.items():
        time = f"{ms:.1f}" if header == "ms" else f"{ms / 1000:.3f}"
        lines.append(f"{trace}{gap}{time.replace('.', marks[1])}")
    got = parse(tmp_path_factory.getbasetemp(), newline.join(lines), encoding)
    assert list(got.positions) == sorted(picks)
    assert_allclose(got.times, [picks[trace] / 1000 for trace in sorted(picks)])


@SEEDED
@given(st.text('0123456789.,;-e"# \t\nmst', max_size=40))
def test_any_text_gives_picks_or_names_the_file(tmp_path_factory, text):
    try:
        outcome = parse(tmp_path_factory.getbasetemp(), text)
    except ValueError as error:
        outcome = str(error)
    assert "picks.csv" in outcome if isinstance(outcome, str) else len(outcome.times) >= 2


@pytest.mark.parametrize(
    ("text", "key", "positions", "times"),
    [
        ('"1","0,5"\n,\n"9","1,25"\n', "trace", [1, 9], [0.5, 1.25]),
        ("0 0.5 # first\n8 1.25\n", "trace", [1, 9], [0.5, 1.25]),
        ("time_ms,offset_m\n500,-100\n1250,200\n", "offset", [-100, 200], [0.5, 1.25]),
        ("# offset (km)  time (s)\n0.1 0.5\n1.250 1\n", "offset", [100, 1250], [0.5, 1]),
        (
            "Offset;Time\nft;ms\n100;500,5\n1.000;1.250,0\n",
            "offset",
            [30.48, 304.8],
            [0.5005, 1.25],
        ),
        (",shot,cdp,TWT [ms],note\n0,4,10,500,good\n1,4,20,900,\n", "cdp", [10, 20], [0.5, 0.9]),
        ("First breaks in ms\n1\t500\n9\t900\n", "trace", [1, 9], [0.5, 0.9]),
        ("trace sample\n1 50\n9 90\n", "trace", [1, 9], [50, 90]),
        ("1,2 0,5\n9,5 1\n", "trace", [1.2, 9.5], [0.5, 1]),
    ],
)
def test_layouts_and_units(tmp_path, text, key, positions, times):
    got = parse(tmp_path, text)
    assert (got.key, got.in_samples) == (key, "sample" in text)
    assert_allclose(got.positions, positions)
    assert_allclose(got.times, times)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,0,5\n9,1,25\n", "line 1.*decimal marks"),
        ("trace,time\n1,0,5\n9,1,25\n", "line 2.*decimal marks"),
        ("trace;time ms\n1;900\n9;1,250\n", "line 3: 1,250 is ambiguous"),
        ("1 0.5\n1 0.6\n9 1\n", "lines 1 and 2: two different times"),
        ("1 0.5\n5\n9 1\n", "line 2"),
        ("trace,time\n1,O.5\n5,0.7\n9,1\n", "line 2"),
        ("trace,time\n1,\n5,0.7\n9,1\n", "line 2"),
        ("offset,time\n(100),0.5\n5,0.7\n9,1\n", "line 2"),
        ("1,0.5\n#N/A,0.7\n9,1\n", "line 2"),
        ("nan 0.5\n5 0.7\n9 1\n", "line 1"),
        ("1 0.5\n5 nan\n9 1\n", "line 2"),
        ("trace,time P,time S\n1,1,2\n9,2,3\n", "2 columns of times"),
        ("1 0.5\n", "at least two"),
        ("1 -1\n2 -1\n", "at least two"),
        ("A 1 O.5\nB 5 0.7\nC 9 1\n", "line 1"),
        ("trace time\n", "no picks"),
        ("PK\x03\x04", "export it as CSV"),
    ],
)
def test_ambiguous_files_name_the_cause(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        parse(tmp_path, text)


def test_sparse_picks_are_interpolated_and_extended(tmp_path):
    assert_allclose(parse(tmp_path, "3 1\n5 2\n9 3").at([1, 4, 7, 13]), [0, 1.5, 2.5, 4])
    assert_allclose(parse(tmp_path, "offset time\n0 0\n100 1").at([-50, 50]), [0.5, 0.5])


@SEEDED
@given(
    names=st.sampled_from(["{}", "S0{}", "Geo #{}", "Station {}", "Hill {}, north", "10{}"]),
    dialect=st.sampled_from([",.", ";.", ";,", ",,", "\t.", "\t,", "|."]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    none=st.sampled_from(["-1", "-1.00", "-1.000", "−1", "(1)", "1-", "-1.00E+00", "-999.25"]),
    missing=st.integers(0, 3),
    closing=st.sampled_from([[], ["Total"], ["Grand total:", "Average"], ["Summe"]]),
    time=st.sampled_from(["time (ms)", "Time\n(ms)"]),
    turn=st.integers(0, 2),
    padding=st.integers(0, 2),
)
def test_picks_survive_a_spreadsheet(
    tmp_path_factory, names, dialect, quoting, none, missing, closing, time, turn, padding
):
    picks = {0: 12.5, 150: 99.25, 400: 260.5, 1200: 610.75}
    rows = [["station", "offset (m)", time]]
    for i, (offset, ms) in enumerate(picks.items()):
        name = "ABCD"[i] if names == "{}" else names.format(i)
        rows.append([name, offset, (none if i == missing else str(ms)).replace(".", dialect[1])])
    rows += [[word, 1750, 983] for word in closing]
    text = StringIO()
    writer = csv.writer(text, delimiter=dialect[0], quoting=quoting)
    writer.writerows(row[turn:] + row[:turn] + [""] * padding for row in [*rows, [""] * 3])
    got = parse(tmp_path_factory.getbasetemp(), text.getvalue(), "utf-8-sig")
    del picks[list(picks)[missing]]
    assert (got.key, list(got.positions)) == ("offset", list(picks))
    assert_allclose(1000 * got.times, list(picks.values()))


@pytest.mark.parametrize(
    ("text", "positions", "times"),
    [
        ("station offset time\nA 0 0.1\nB 400 0.3\nTotal 400 0.4", [0, 400], [0.1, 0.3]),
        ("A;1;0,1\nB;9;0,3\nTotal;;0,4", [1, 9], [0.1, 0.3]),
        ("trace,time,quality\n1,0.1,good\n9,0.3,average", [1, 9], [0.1, 0.3]),
        ("trace,time,phase\n1,0.1,max\n9,0.3,max\nSum,0.4,", [1, 9], [0.1, 0.3]),
        ("0 -1\n1 0.125\n8 1.250", [2, 9], [0.125, 1.25]),
        ("trace,time (ms)\n1,-3\n2,-1\n3,2", [1, 2, 3], [-0.003, -0.001, 0.002]),
        ("name,trace,time\nA,1,1\nB,2,2\nC,3,3", [1, 2, 3], [1, 2, 3]),
    ],
)
def test_names_totals_and_missing_picks(tmp_path, text, positions, times):
    got = parse(tmp_path, text)
    assert_allclose([got.positions, got.times], [positions, times])


@pytest.mark.parametrize("text", ["A,1,0.1\nB,9,0.3\n,10,0.4", "1,0.1\n5,0.2\n9,0.3\n15,0.6"])
def test_totals_without_a_name(tmp_path, text):
    with pytest.warns(UserWarning, match="taken for totals"):
        assert parse(tmp_path, text).positions[-1] == 9
