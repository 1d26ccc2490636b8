import pytest

from imatlas import InputError
from imatlas.io.label_names import read_label_names, write_label_names

NAMES = {4: "3rd Ventricle", 17: "Noyau caudé"}


@pytest.mark.parametrize(
    "text",
    [
        "#$Id: x $\n\n#No. Label Name: R G B A\n4   3rd Ventricle  1 2 3 0\n# more\n17  Noyau caudé\t220 216 20 0 1\n",
        "#No.\tLabel Name\tR\tG\tB\tA\n4 3rd Ventricle 1 2 3 0\n17 Noyau caudé 220 216 20 0 # note\n",
        '####\n# IDX -R- -G- -B- LABEL\n  4 255 0 0  0.5 1 1  "3rd Ventricle"\n 17 0 9 0 1 1 1 "Noyau caudé"\n',
        "index\tname\tabbreviation\tcolor\n4\t3rd Ventricle\tV3\t#ff0000\n17\tNoyau caudé\tn/a\t#00ff00\n9\tn/a\n",
        "Our labels\r\nLabel Name;Class;Label Number\r\n3rd Ventricle;CSF;4,0\r\nNoyau caudé;;17\r\n;;\r\n",
        "index,Label ID,name\n0,4,3rd Ventricle\n1,17,Noyau caudé\n",
        "label,name\n4,3rd Ventricle\n17,Noyau caudé\n",
        "id,label\n4,3rd Ventricle\n17,Noyau caudé\n",
        "Nummer,Struktur\n4,3rd Ventricle\n17,Noyau caudé\n",
        '4,"3rd Ventricle"\n17,Noyau caudé\n',
        "3rd Ventricle\t4\nNoyau caudé\t17\n",
        "4 3rd Ventricle\n17 Noyau caudé\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_every_format_gives_the_same_names(tmp_path, text, encoding):
    (tmp_path / "names.txt").write_bytes(text.encode(encoding))
    assert read_label_names(tmp_path / "names.txt") == NAMES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("index,name\n1,a\n1,b\n", "line 3: label 1 is both"),
        ("index,name\n1.5,a\n", "line 2: the label '1.5'"),
        ("index,label,name\n0,4,a\n1,17,b\n", "both 'index' and 'label'"),
        ("0,4,a\n1,17,b\n", "line 1: this is not"),
        ("# nothing\n", "no label is named"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, message):
    (tmp_path / "names.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_label_names(tmp_path / "names.csv")


def test_names_come_back_as_they_were_written(tmp_path):
    names = {-1: "=1+1", 2: 'a "b", c', 3: "#3", 2**25 + 1: "<b>"}
    write_label_names(tmp_path / "dseg.tsv", names)
    assert read_label_names(tmp_path / "dseg.tsv") == names
    assert "\t=" not in (tmp_path / "dseg.tsv").read_text()
