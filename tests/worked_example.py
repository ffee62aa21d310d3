"""The example of docs/students.md, as a student would have it: 400 lines, commented in Chinese."""

from slubcore import ROOT

SOUND = ROOT / "docs" / "examples" / "worst_fit_pmm.c"
SLIP_LINE = 28
MARKUP = "</script><img src=x onerror=alert(1)>"
COMMENTS = {
    22: "/* 如果 link 处的空闲块与后一块相邻，就把两块合并。 */",
    38: "    /* 最大的块也放不下，分配失败。 */",
    52: "    /* 先按地址找到位置，再插入。 */",
}


def lines():
    """The sound file's lines keep their numbers."""
    text = SOUND.read_text().splitlines()
    text[SLIP_LINE - 1] = text[SLIP_LINE - 1].replace("+=", "=")
    for number, comment in COMMENTS.items():
        assert text[number - 1].lstrip().startswith("/*")
        text[number - 1] = comment
    return text + [f"//\t实验心得 {number}：{MARKUP} &amp;" for number in range(len(text), 400)]


def save(folder, encoding="utf-8", line_end="\n"):
    path = folder / "mine_pmm.c"
    path.write_bytes(line_end.join(lines() + [""]).encode(encoding))
    return path
