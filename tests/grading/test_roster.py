"""A class, as course sites and people lay it out, gives one submission for each student."""

import shutil
from pathlib import Path

import pytest

from histreport.grading import archives
from histreport.grading.options import GradeOptions
from histreport.grading.roster import read_roster, students_in
from tests.grading.students import grades
from tests.samples import snapshot

PART_1, PART_2 = "def darken_pixels(", "def equalize_pixels("
USUAL = "02_equalization.ipynb"
DATE, LATER = "2026-03-01-09-00-00", "2026-03-02-10-30-00"

CLASSES = {  # the files, and those of each student
    "Canvas": (
        ["first_101_9001_hw.py", "first_101_9002_lena_512_512_a.bmp", "second_LATE_102_9003_hw-1.py"],
        {"first_101": {"hw.py", "lena_512_512_a.bmp"}, "second_102": {"hw-1.py"}},
    ),
    "Canvas, anonymous or typed in": (
        ["anon_a1B2c_9001_hw.py", "LATE_anon_Zz9y8_9002_hw.py", "third_103_text.html", "by mail/hw.py"],
        {"anon_a1B2c": {"hw.py"}, "anon_Zz9y8": {"hw.py"}, "third_103": {"text.html"}, "by mail": {"hw.py"}},
    ),
    "Canvas, one name twice": (
        ["same_101_9001_hw.py", "same_102_9002_hw.py"],
        {"same_101": {"hw.py"}, "same_102": {"hw.py"}},
    ),
    "Moodle": (
        [
            "first student_1_assignsubmission_file/out/a.png",
            "first student_1_assignsubmission_onlinetext/onlinetext.html",
            "學生_2_assignsubmission_file_/hw.py",
        ],
        {"first student_1": {"out/a.png", "onlinetext.html"}, "學生_2": {"hw.py"}},
    ),
    "Moodle, without folders": (
        ["first_1_assignsubmission_file_hw_3.py", "first_1_assignsubmission_file_a.csv"],
        {"first_1": {"hw_3.py", "a.csv"}},
    ),
    "Blackboard": (
        [
            f"HW_3_first_one_attempt_{DATE}_early.py",
            f"HW_3_first_one_attempt_{LATER}_hw.py",
            f"HW_3_first_one_attempt_{LATER}.txt",
            f"HW_3_second_attempt_{DATE}.txt",
        ],
        {"first_one": {"hw.py", "receipt.txt"}, "second": {"receipt.txt"}},
    ),
    "folders with numbers that are not Canvas's": (
        ["hw_3_1001_first/a.py", "hw_3_1002_second/a.py"],
        {"hw_3_1001_first": {"a.py"}, "hw_3_1002_second": {"a.py"}},
    ),
    "bare notebooks": (["first.ipynb", "second.ipynb"], {"first": {"first.ipynb"}, "second": {"second.ipynb"}}),
    "a bare notebook and a folder": (["first.ipynb", "second/a.py"], {"first": {"first.ipynb"}, "second": {"a.py"}}),
    "images alone": (["first/a.png", "second/a.png"], {"first": {"a.png"}, "second": {"a.png"}}),
}
ONE_STUDENT = {
    "checkout": [f"notebooks/{USUAL}", "histreport/a.py", "tests/a.py", "old/a.ipynb", "Makefile"],
    "hand-in": [f"notebooks/{USUAL}", "main.py", "helpers.py", "results/a.png", "report.pdf"],
    "loose notebooks": [USUAL, "01_original_and_darkened.ipynb", "02_equalization-Copy1.ipynb", "images/a.png"],
    "renamed notebooks": ["darken.ipynb", "equalize.ipynb"],
    "script": ["hw3.py", "lena_512_512_a.bmp", "lena_256_256_a.bmp", "out/a.bmp"],
    "parts": ["part1/a.py", "part2/a.py"],
}


def write(folder, names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(PART_1 if "darken" in name else PART_2)
    return folder


def packed(folder, packing):
    if packing == "folder":
        return folder
    top = (folder.parent, folder.name) if packing == "zip with a top folder" else (folder, ".")
    return Path(shutil.make_archive(folder, "gztar" if packing == "tar" else "zip", *top))


def students(source, scratch):
    options = GradeOptions(seed=1, time_limit=1, class_folder=source, out=scratch / "grades")
    with read_roster(options, reserved=()) as roster:
        for one in roster.submissions:
            archives.unpack(one, scratch / "unpacked" / one.name)
    return {one.name: set(snapshot(scratch / "unpacked" / one.name)) for one in roster.submissions}


@pytest.mark.parametrize("packing", ["folder", "zip", "zip with a top folder", "tar"])
@pytest.mark.parametrize("layout", CLASSES)
def test_each_student_gets_their_own_files(tmp_path, layout, packing):
    names, expected = CLASSES[layout]
    assert students(packed(write(tmp_path / "class", names), packing), tmp_path) == expected


@pytest.mark.parametrize("packing", ["folder", "zip", "zip with a top folder"])
@pytest.mark.parametrize("layout", ONE_STUDENT)
def test_one_students_work_is_not_split(tmp_path, layout, packing):
    source = packed(write(tmp_path / "student", ONE_STUDENT[layout]), packing)
    assert list(students(source, tmp_path)) == ["student"]
    assert students_in(tmp_path / "unpacked") == []


def test_download_left_zipped_in_a_folder(tmp_path):
    names, expected = CLASSES["Canvas"]
    shutil.make_archive(tmp_path / "hw3/submissions", "zip", write(tmp_path / "class", names))
    assert students(tmp_path / "hw3", tmp_path) == expected


def test_limit_is_for_each_student_and_not_for_the_download(command, tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MAX_BYTES", 1_000_000)
    (tmp_path / "class").mkdir()
    for name in ("first_1_11_a.py", "second_2_12_a.py", "third_3_13_a.py", "third_3_14_b.py"):
        (tmp_path / "class" / name).write_text("#" * 600_000)
    assert command("grade", "--class-folder", packed(tmp_path / "class", "zip"))[0] == 2
    assert [name for name, row in grades().items() if "more than 1 MB" in row["note"]] == ["third_3"]


def test_every_entry_is_in_a_row_or_named(command, tmp_path):
    rows = ["first/a.py", "second.7z", "third.pdf", "fourth.ipynb", "index.html.zip"]
    others = [".DS_Store", "roster.xlsx", "README.md", "marks/grades.csv"]
    write(tmp_path / "class", rows + others)
    status, out, _ = command("grade", "--class-folder", "class", "--out", "class/marks")
    notes = {name: row["note"] for name, row in grades("class/marks").items()}
    assert status == 2 and set(notes) == {"first", "second", "third", "fourth", "index.html (2)"}
    assert ".7z archive" in notes["second"] and ".pdf file" in notes["third"] and "not a valid" in notes["fourth"]
    index = Path("class/marks/index.html").read_text("utf-8")
    assert all(Path(name).parts[0] in text for name in others for text in (out, index))


@pytest.mark.parametrize("packing", ["folder", "zip with a top folder"])
@pytest.mark.parametrize("layout", ["Canvas", "Moodle", "bare notebooks", "a bare notebook and a folder"])
def test_class_given_as_one_submission_gets_a_warning(command, tmp_path, layout, packing):
    source = packed(write(tmp_path / "class", [*CLASSES[layout][0], "a.png"]), packing)
    with pytest.warns(UserWarning, match="class: This looks like a class .*--class-folder"):
        command("grade", source)
    assert "--class-folder" in grades()["class"]["note"]
