"""Tables as people save them give the clean file's result, or a message that names the cause."""

import tracemalloc

import numpy as np
import openpyxl
import pytest

import polytomo as pt
from lab.helpers import (
    EIGENSTATES,
    FIRST,
    SECOND,
    assert_pair,
    bloch,
    estimates,
    pair_dictionary,
    pair_rows,
    table,
    write,
)

ROWS = pair_rows()
HEADER = "photon1,photon2,counts"
CLEAN = table(HEADER, ROWS)
BODY = CLEAN.split("\n", 1)[1]
BY_BASIS = [(basis, bits, count) for basis, counts in pair_dictionary().items() for bits, count in counts.items()]
WIDE = [(basis, *counts.values()) for basis, counts in pair_dictionary().items()]
LETTERS = dict(zip(("0", "1", "+", "-", "+i", "-i"), "HVDALR"))
LETTERED = [(LETTERS[a], LETTERS[b], count) for a, b, count in ROWS]
SIGNS = {"0": "+1", "1": "-1"}


def numbers(spell, delimiter=","):
    return table(HEADER, [(a, b, spell(count)) for a, b, count in ROWS], delimiter)


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": ("Zählraten für München\n" + CLEAN).encode("cp1252"),
    "shift-jis": ("測定データ\n" + CLEAN).encode("shift_jis"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "mac lines": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "blanks": CLEAN.replace(",", "   "),
    "markdown": "|" + (HEADER + "\n---,---,---\n" + BODY).replace(",", " | ").replace("\n", "|\n|"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "stray spaces": CLEAN.replace(",", " ,\xa0"),
    "upper case": CLEAN.upper(),
    "quoted": table(HEADER, [[f'"{cell}"' for cell in row] for row in ROWS]),
    "titles": "Tomography, second try\nRows,36\n\n" + CLEAN,
    "comments and gaps": "# counts, raw\n" + CLEAN.replace("\n", "\n\n,,\n# next\n", 3) + "# end",
    "commented header": "# " + CLEAN,
    "no header": BODY,
    "group names": "setup,,result\n" + CLEAN,
    "units": HEADER + "\n-,-,(counts)\n" + BODY,
    "dashes for units": HEADER + "\n,,-\n" + BODY,
    "exposure with units": table(HEADER + ",exposure", [(*row, "2.5 s") for row in ROWS]),
    "total": CLEAN + "Total,,90000\n",
    "two files joined": CLEAN.replace("\n+,0", f"\n{HEADER}\n+,0"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "extra columns": table(
        ",run,photon1,photon2,singles A,counts,note", [(k, k % 2, a, b, 7, n, "ok") for k, (a, b, n) in enumerate(ROWS)]
    ),
    "reversed columns": table("counts,photon2,photon1", [row[::-1] for row in ROWS]),
    "reversed rows": table(HEADER, ROWS[::-1]),
    "unknown names": table("links,rechts,Anzahl", ROWS),
    "decimal comma": numbers(lambda n: f"{n / 8:.4f}".replace(".", ","), ";"),
    "exponent": numbers(lambda n: f"{n:.3e}"),
    "thousands blanks": numbers(lambda n: f"{n:,}".replace(",", "\u202f"), ";"),
    "thousands commas": numbers(lambda n: f'"{1000 * n:,}"'),
    "typographic minus": CLEAN.replace("-", "−"),
    "kets": table(HEADER, [(f"|{a}⟩", f"|{b}>", n) for a, b, n in ROWS]),
    "letters": table(HEADER, LETTERED).lower(),
    "packed letters": table("projector,counts", [(a + b, n) for a, b, n in LETTERED]),
    "one wide row": table(",".join(a + b for a, b, _ in LETTERED), [[n for _, _, n in LETTERED]]),
    "matrix": table(
        "photon1,H,V,D,A,L,R", [(LETTERED[k][0], *(n for _, _, n in ROWS[k : k + 6])) for k in range(0, 36, 6)]
    ),
    "bases and bits": table("basis,outcome,counts", BY_BASIS),
    "leading zeros lost": table("basis,outcome,counts", [(basis, int(bits), n) for basis, bits, n in BY_BASIS]),
    "numbered outcomes": table("basis,outcome,counts", [(basis, int(bits, 2), n) for basis, bits, n in BY_BASIS]),
    "a column a qubit": table("basis1,basis2,q1,q2,n", [(*basis, *bits, n) for basis, bits, n in BY_BASIS]),
    "eigenvalues": table(
        "a,b,result a,result b,n", [(*basis, *map(SIGNS.get, bits), n) for basis, bits, n in BY_BASIS]
    ),
    "outcome states": table(
        "basis,outcome,counts",
        [(b, " ".join(EIGENSTATES[x][int(k)] for x, k in zip(b, bits)), n) for b, bits, n in BY_BASIS],
    ),
    "outcomes from 1": table("basis,outcome,counts", [(basis, int(bits, 2) + 1, n) for basis, bits, n in BY_BASIS]),
    "wide": table("basis,n00,n01,n10,n11", WIDE),
    "wide, bare": table("basis,00,01,10,11", WIDE),
    "wide, zeros lost": table("basis,0,1,10,11", WIDE),
    "wide, signs": table("basis,N++,N+-,N-+,N--", WIDE),
    "wide, with shots": table("basis,n_00,n_01,n_10,n_11,shots", [(*row, 10000) for row in WIDE]),
    "wide, shuffled": table("n11,n10,n01,n00,basis", [row[::-1] for row in WIDE]),
    "paired bases": table(
        "basis1,basis2,n00,n01,n10,n11",
        [(*({"X": "DA", "Y": "LR", "Z": "H/V"}[axis] for axis in basis), *rest) for basis, *rest in WIDE],
    ),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_every_spelling_gives_the_same_states(tmp_path, content):
    assert_pair(pt.read_counts(write(tmp_path, content)))


def changed(cell, row=2, column=2):
    rows = [list(row) for row in ROWS]
    rows[row][column] = cell
    return table(HEADER, rows)


REFUSED = {
    "empty": ("", "is empty"),
    "binary": (bytes(range(256)), "not a text file"),
    "prose": ("Nothing\n", "no table was found"),
    "header only": (HEADER, "no rows of counts"),
    "empty count": (changed(""), "line 4, column counts: the count is empty"),
    "first count missing": (changed("n/a", row=0), "line 2, column counts: the count 'n/a'"),
    "first count missing, odd names": ("links,rechts,Anzahl\nH,V,\nH,H,5\n", "line 2.*the count is empty"),
    "first count broken, no header": ("H,V,broken\nH,H,5\nV,V,3\n", "line 1.*'broken'"),
    "exposure in two units": ("state,counts,exposure\nH,5,2 s\nV,9,2 ms\n", "line 3: exposure is '2 ms'"),
    "nan": (changed("NaN"), "line 4.*'NaN' is not a number"),
    "negative": (changed(-999), "line 4.*negative"),
    "power": (changed("10³"), "line 4.*not a number"),
    "unquoted comma": (changed("1,087"), "line 4 has 4 cells"),
    "thousands or decimals": (changed("1.087"), "line 4.*--decimal"),
    "two decimal marks": (changed("1.5").replace(",", ";") + "0;0;2,5\n", "decimal mark"),
    "bad label": (changed("Q", column=1), "line 4: 'Q' is not a state"),
    "empty label": (changed("", column=0), "line 4: the cell in column photon1 is empty"),
    "formula": (changed("#NAME?", column=0), "line 4.*spreadsheet took the label for a formula"),
    "open quote": (changed('"12'), "line 4: a quotation mark"),
    "other delimiter": (CLEAN + "0;0;12\n", "line 38 holds only"),
    "repeat": (CLEAN + "0,0,5\n", "line 2 and line 38.*--sum"),
    "groups": (table("angle," + HEADER, [(k, *row) for k in (0, 5) for row in ROWS]), "--by angle"),
    "two count columns": (table(HEADER + ",coincidences", [(*row, 1) for row in ROWS]), "--count-columns"),
    "missing column": (table("basis,n00,n01,n10", [row[:4] for row in WIDE]), "columns for only 3"),
    "missing outcome": ("basis,outcome,counts,shots\nZ,1,40,100\n", "sum to 40, but shots is 100"),
    "state: sent or seen": ("state,projector,counts\nH,H,5\nH,V,6\nV,H,1\nV,V,9\n", "--probe-columns"),
    "samples called A and B": ("crystal,projector,counts\nA,H,5\nA,V,6\nB,H,1\nB,V,2\n", "--by crystal"),
    "no basis": ("n0,n1\n10,30\n", "do not say what was measured"),
    "no outcome": ("basis,counts\nX,10\nZ,30\n", "which outcome"),
    "outcome of another basis": ("basis,outcome,counts\nZ,H,10\nZ,D,30\n", "line 3.*not a state of the basis Z"),
    "too many bits": ("basis,outcome,counts\nZZ,00,10\nZZ,011,30\n", "'011' does not fit"),
    "decimal or binary": ("basis,outcome,counts\nZZZZ,0,10\nZZZZ,10,30\n", "decimal or binary"),
    "mixed sizes": ("basis,outcome,counts\nZZ,00,10\nZ,0,30\n", "different numbers of qubits"),
    "bits against columns": (table("basis2,basis1,n00,n01,n10,n11", [(*b[::-1], *n) for b, *n in WIDE]), "--bit-order"),
    "all zero": ("basis,n0,n1\nZ,0,0\n", "all counts are zero"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_a_doubtful_table_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(pt.InputError, match=message) as caught:
        pt.read_counts(write(tmp_path, content))
    assert "counts.csv" in str(caught.value)


@pytest.mark.parametrize(("decimal", "expected"), [("point", 1087), ("comma", 1.087)])
def test_the_decimal_option_settles_a_doubt(tmp_path, decimal, expected):
    dataset = pt.read_counts(write(tmp_path, "state;counts\nH;1,087\nV;12\n"), decimal=decimal)
    assert dataset.counts.tolist() == [[expected, 12]]


def test_the_sign_of_r_is_an_option_and_is_stated(tmp_path):
    path = write(tmp_path, table(HEADER, LETTERED))
    assert any("R is (1, -i)" in note for note in pt.read_counts(path).notes)
    flipped = pt.read_counts(path, r_sign="plus")
    assert any("R is (1, i)" in note for note in flipped.notes)
    np.testing.assert_allclose(bloch(estimates(flipped)[0]), np.multiply(FIRST, (1, -1, 1)), atol=1e-9)


def test_bit_order_and_label_order(tmp_path):
    both = table("basis,outcome,counts", [(basis[::-1], bits[::-1], n) for basis, bits, n in BY_BASIS])
    assert_pair(pt.read_counts(write(tmp_path, both), bit_order="right"))
    np.testing.assert_allclose(bloch(estimates(pt.read_counts(write(tmp_path, both)))[0]), SECOND, atol=1e-9)
    for spell in (str, lambda bits: int(bits, 2), lambda bits: hex(int(bits, 2))):
        only_bits = table("basis,outcome,counts", [(basis, spell(bits[::-1]), n) for basis, bits, n in BY_BASIS])
        dataset = pt.read_counts(write(tmp_path, only_bits), bit_order="right", label_order="left")
        assert_pair(dataset)
        assert any("rightmost character of each outcome" in note for note in dataset.notes)


def test_a_basis_written_backwards_has_its_outcomes_backwards(tmp_path):
    assert pt.read_counts(write(tmp_path, "basis,n0,n1\nVH,10,30\n")).counts.tolist() == [[30, 10]]


def test_groups_share_one_experiment_and_can_be_selected_or_added(tmp_path):
    rows = [(angle, run, *row) for angle in ("0", "22.5") for run in (1, 2) for row in ROWS]
    path = write(tmp_path, table("Angle (deg),run," + HEADER, rows))
    first, second = pt.read_groups(path, by="angle_deg", sum=True)
    assert (first.group, second.group) == ({"angle_deg": 0}, {"angle_deg": 22.5})
    assert first.experiment is second.experiment
    assert first.counts.sum() == 180000
    assert pt.read_counts(path, where={"Angle (deg)": "22.50", "run": 2}).counts.sum() == 90000
    with pytest.raises(pt.InputError, match="no row has run = 3; there are 1, 2"):
        pt.read_counts(path, where={"run": 3})
    with pytest.raises(pt.InputError, match="read_groups"):
        pt.read_counts(path, by="run", sum=True)


def test_projectors_repeated_unequally_are_not_added(tmp_path):
    with pytest.raises(pt.InputError, match="repeated 2 times"):
        pt.read_counts(write(tmp_path, CLEAN + "0,0,5\n"), sum=True)


def test_a_missing_projector_is_not_a_zero(tmp_path):
    dataset = pt.read_counts(write(tmp_path, table(HEADER, ROWS[1:])))
    assert dataset.experiment.unknown_rate
    assert any("same exposure" in note for note in dataset.notes)
    assert_pair(dataset)


def test_columns_can_be_named(tmp_path):
    path = write(tmp_path, table("x,y,raw,net", [(b, a, n, 1) for a, b, n in ROWS]))
    assert_pair(pt.read_counts(path, measurement_columns=["y", "x"], count_columns="raw"))
    with pytest.raises(pt.InputError, match="did you mean 'bit_order'"):
        pt.read_counts(path, bitorder="left")


def workbook(folder, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "counts.xlsx")
    return folder / "counts.xlsx"


def test_a_workbook_with_notes_and_typed_cells(tmp_path):
    rows = [[None, *(int(label) if label.isdigit() else label for label in (a, b)), n / 1000 + 0.0] for a, b, n in ROWS]
    data = [["Tomography"], [], [None, *HEADER.split(",")], *rows]
    assert_pair(pt.read_counts(workbook(tmp_path, {"Read me": [["Taken on Monday"]], "Data": data})))
    path = workbook(tmp_path, {"Monday": data, "Tuesday": data})
    with pytest.raises(pt.InputError, match="--sheet"):
        pt.read_counts(path)
    assert_pair(pt.read_counts(path, sheet="tuesday"))
    with pytest.raises(pt.InputError, match="not a readable .xlsx"):
        pt.read_counts(write(tmp_path, path.read_bytes()[:500], "cut.xlsx"))


def test_a_few_projectors_on_many_qubits_do_not_build_their_bases(tmp_path):
    rows = [(label * 8, 5) for label in "HVDR"]
    tracemalloc.start()
    try:
        with pytest.raises(pt.InputError, match="passes none of the projectors"):
            pt.read_counts(write(tmp_path, table("projector,counts", rows)))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 16 * 256**3  # the bytes of one whole basis
