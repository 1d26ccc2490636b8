import json
from pathlib import Path

import pytest

import imatlas
from imatlas.cohort.repeats import repeated_people
from imatlas.commands import Build, Longitudinal
from imatlas.workflows.build_inputs import read_subjects
from imatlas.workflows.longitudinal_inputs import read_study

HEADER = "subject,session,time,image"
SESSIONS = "sub-01_ses-1", "sub-01_ses-2", "sub-02_ses-1", "sub-02_ses-2"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "abcdefgh":
        write(f"{name}.nii")


def write(name, *lines):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text("\n".join(lines))
    return name


def study(source, **options):
    return read_study(Longitudinal(source, "out", **options))


def table(*lines, **options):
    return study(write("visits.csv", *lines), **options)


def each(found, part):
    return [getattr(visit, part) for person in found.people for visit in person.visits]


def names(found, part="image"):
    return [path and path.name for path in each(found, part)]


def bids(*visits, suffix="T1w"):
    for visit in visits:
        write("/".join(["bids", *visit.split("_")[:2], "anat", f"{visit}_{suffix}.nii.gz"]))
    return "bids"


def test_visits_are_sorted_by_time_and_ids_stay_text():
    found = table(f"{HEADER},seg", "x/y,7.0,2,c.nii,", "01,02,1.5,b.nii,", "01,01,0,a,d.nii")
    assert [(person.id, person.name) for person in found.people] == [("01", "01"), ("x_y", "x/y")]
    assert each(found, "session") == ["01", "02", "7"] and each(found, "time") == [0, 1.5, 2]
    assert names(found) == ["a.nii", "b.nii", "c.nii"] and names(found, "labels") == ["d.nii", None, None]


def test_an_earlier_visit_changes_no_other():
    rows = "Patient,SES,Scan Date,T1 file", "p,3,2020-05-01,a.nii", "p,3,2021-05-01,b.nii"
    before, after = table(*rows), table(*rows, "p,3,2019-05-01,c.nii")
    assert after.people[0].visits[1:] == before.people[0].visits and before.unit == "year"


def test_the_column_that_names_the_scans_is_found():
    for name in "P1_MR1", "P1_MR2", "stray":
        write(f"images/{name}.nii.gz")
    write("seg/P1_MR2.mgz")
    rows = "Subject ID;MRI ID;Visit;Delay;Age;SES", "P1;P1_MR1;1;0;70;2", "P1;P1_MR2;2;1,5;71;2", "P2;P2_MR1;1;0;80;"
    with pytest.raises(imatlas.InputError, match=r"--time.*'Delay', 'Age'"):
        table(*rows)
    with pytest.warns(imatlas.InputWarning) as caught:
        found = table(*rows, time="Delay", labels="seg")
    assert names(found) == ["P1_MR1.nii.gz", "P1_MR2.nii.gz"] and names(found, "labels") == [None, "P1_MR2.mgz"]
    without_scan, without_row = (str(warning.message) for warning in caught)
    assert "1 of 3 rows" in without_scan and "P2 visit 1" in without_scan and "stray" in without_row


def test_the_folder_of_images_wins_over_the_tables():
    write("stripped/a.nii"), write("stripped/b.nii")
    for folder in "", "stripped/":
        found = table(HEADER, f"p,1,0,{folder}a.nii", f"p,2,3,{folder}b.nii", images="stripped")
        assert {path.parent.name for path in each(found, "image")} == {"stripped"}
    with pytest.raises(imatlas.InputError, match=r"no mask for p visit 2 \(c.nii\)"):
        table(HEADER, "p,1,0,a.nii", "p,2,3,c.nii", masks="stripped")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([HEADER, "p,1,0,a.nii", "p,2,0,b.nii"], "p visit 1 .* p visit 2 .* same time"),
        ([HEADER, "p,1,0,a.nii", "p,1,3,b.nii"], "p visit 1 is repeated"),
        ([HEADER, "p,1,0,a.nii", "p,2,,b.nii"], r"line 3 \(p visit 2\): time is blank"),
        ([HEADER, "p,1,0,a.nii", ",2,3,b.nii"], "subject is blank"),
        ([HEADER, "p,1,0,a.nii", "q,1,0,./a.nii"], "p visit 1 and q visit 1 have the same file"),
        ([HEADER, "p,1,0,x.nii", "p,2,3,a.nii", "q,1,0,y.nii"], "2 files.*\n.*p visit 1.*x.nii\n.*q visit 1.*y.nii"),
        (["subject,visit,image", "p,1,a.nii", "p,2,b.nii"], "no column 'time'"),
        (["subject,days,months,image", "p,0,0,a.nii"], "'days', 'months'"),
        (["subject,time", "p,0", "p,3"], "no column 'image'"),
    ],
)
def test_a_faulty_table_is_refused(rows, message):
    with pytest.raises(imatlas.InputError, match=message):
        table(*rows)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([HEADER, "p,v2,0,a.nii", "p,v1,3,b.nii"], "p visit v2 is before v1"),
        ([HEADER, "p,post,0,a.nii", "p,pre,3,b.nii"], "p visit post is before pre"),
        ([HEADER, "p,1,1,a.nii", "p,2,2,b.nii"], "like a count of visits"),
        ([HEADER, "P,1,0,a.nii", "p,2,3,b.nii"], "'P' and 'p' count as different people"),
        ([HEADER, "a,1,0,b.nii", "b,1,0,a.nii"], "rows are in line"),
        ([HEADER, "p,1,0,a.nii", "p,2,3,"], r"empty image cell \(p visit 2\)"),
        ([HEADER, "p,1,1900-01-01T09:00,a.nii", "p,2,1900-01-01T14:00,b.nii"], "only hours"),
        (["subject,age,image", "p,70,a.nii", "p,72,b.nii"], "rounded"),
        (["subject,date,time,image", "p,2020-01-01,1400,a.nii", "p,2021-01-01,900,b.nii"], "after it by date"),
        (
            [
                HEADER,
                *(f"p{n // 2},{n},{y}-01-01,{'abcdef'[n]}.nii" for n, y in enumerate([2002, 2021, *[2020, 2021] * 2])),
            ],
            "unusual for p0 from visit 0 to 1 [^,]*;",
        ),
    ],
)
def test_a_likely_slip_is_warned_of(rows, message):
    with pytest.warns(imatlas.InputWarning, match=message):
        table(*rows)


def test_uneven_intervals_that_all_share_are_no_slip():
    rows = (f"p{n // 4},{n % 4},{(0, 1, 7, 365)[n % 4]},{name}.nii" for n, name in enumerate("abcdefgh"))
    assert len(table(HEADER, *rows).people) == 2


@pytest.mark.parametrize("place", ["sessions", "scans", "root", "participants"])
def test_bids_times_come_from_any_of_its_tables(place):
    root, dates = bids(*SESSIONS, "sub-03_ses-1"), {"ses-1": "1900-01-01T10:00:00", "ses-2": "1904-01-02T10:00:00"}
    people = "sub-01", "sub-02"
    for person in people:
        if place == "sessions":
            write(f"bids/{person}/{person}_sessions.tsv", "session_id\tacq_time", *map("\t".join, dates.items()))
        for session, date in dates.items() if place == "scans" else ():
            own = f"anat/{person}_{session}_T1w.nii.gz\t{date}"
            write(
                f"bids/{person}/{session}/{person}_{session}_scans.tsv", "filename\tacq_time", "f.nii\t1910-01-01", own
            )
    if name := {"root": "sessions", "participants": "participants"}.get(place):
        rows = (f"{person}\t{session}\t{date}" for person in people for session, date in dates.items())
        write(f"bids/{name}.tsv", "participant_id\tsession_id\tacq_time", *rows)
    found = study(root)
    assert found.unit == "year" and each(found, "session") == ["ses-1", "ses-2", "ses-1", "ses-2", "ses-1"]
    assert [p.visits[-1].time - p.visits[0].time for p in found.people] == pytest.approx([4, 4, 0])


@pytest.mark.parametrize(
    ("labels", "interval", "unit"),
    [
        ("M000 M003", 3, "month"),
        ("d0129 d0757", 628, "day"),
        ("bl 12mo", 12, "month"),
        ("20200131 20240131", 4, "year"),
    ],
)
def test_bids_labels_may_say_the_time(labels, interval, unit):
    found = study(bids(*(f"sub-01_ses-{label}" for label in labels.split())))
    first, last = each(found, "time")
    assert (last - first, found.unit) == (pytest.approx(interval), unit)


def test_bids_people_share_one_source_of_times():
    root = bids(*SESSIONS)
    with pytest.raises(imatlas.InputError, match="says when the sessions were"):
        study(root)
    write(
        "bids/sub-01/sub-01_sessions.tsv", "session_id\tacq_time\tage", "ses-1\t2020-01-01\t3", "ses-2\t2021-01-01\t15"
    )
    with pytest.raises(imatlas.InputError, match="no time for sub-02 ses-1, sub-02 ses-2"):
        study(root)
    write("bids/sub-02/sub-02_sessions.tsv", "session_id\tage", "ses-1\t4", "ses-2\t17")
    write("bids/sessions.json", json.dumps({"age": {"Units": "months"}}))
    with pytest.warns(imatlas.InputWarning, match="all times are from age"):
        found = study(root)
    assert (each(found, "time"), found.unit) == ([3, 15, 4, 17], "month") and study(root, time="age") == found


def test_bids_gives_each_session_one_image_and_its_mask():
    visits = "sub-01_ses-M00", "sub-01_ses-M12"
    for suffix in "desc-preproc_T1w", "space-MNI152Lin_desc-preproc_T1w", "desc-brain_mask":
        root = bids(*visits, "sub-02_ses-M00", suffix=suffix)
    bids("sub-01_ses-M24", suffix="T2w")
    write("bids/sub-01/anat/sub-01_desc-preproc_T1w.nii.gz")
    with pytest.warns(imatlas.InputWarning, match="left out sub-01 ses-M24"):
        found = study(root, participant_labels=["01"])
    assert names(found) == [f"{visit}_desc-preproc_T1w.nii.gz" for visit in visits]
    assert names(found, "mask") == [f"{visit}_desc-brain_mask.nii.gz" for visit in visits]


def test_build_points_to_longitudinal():
    with pytest.raises(imatlas.InputError, match="imatlas longitudinal"):
        read_subjects(Build(write("t.csv", "subject,image", "p,a.nii", "p,b.nii"), "out"))
    for inputs, count in (bids(*SESSIONS), 2), ([write("X1_MR1.nii"), write("X1_MR2.nii")], 2):
        with pytest.warns(imatlas.InputWarning, match="imatlas longitudinal"):
            assert len(read_subjects(Build(inputs, "out"))[0]) == count
    assert not repeated_people(["X1_MR1", "X2_MR1", "mouse_v1", "mouse_v2", "s1_t1", "s1_t2", "sub-1_ses-1_run-2"])


def test_oasis_2_is_read_as_it_was_saved(data):
    with pytest.warns(imatlas.InputWarning, match="189 of 373 rows"):
        found = study(data / "oasis2_visits" / "demographics.csv", time="MR Delay")
    assert (len(found.people), len(each(found, "time"))) == (73, 184)
    assert [(visit.session, visit.time) for visit in found.people[0].visits] == [("1", 0), ("2", 457)]
