"""Whether a report's evidence reaches a planted slip."""

import re


def slip_lines(text, variant):
    """The numbers of the lines that switch the variant on, and of those that they guard."""
    lines = text.split("\n")
    named = [number for number, line in enumerate(lines, 1)
             if re.search(rf"(IS\(|VARIANT [=!]= ){variant}\b", line)]
    guarded = [number + 1 for number in named
               if re.match(r"\s*(if|while|for) ", lines[number - 1])]
    return {*named, *guarded}


def reaches(report_lines, text, variant):
    """`report_lines` are those of a file's faults. Only the evidence among them counts."""
    words = " ".join(" ".join(report_lines).split())
    shown = [each for evidence in re.findall(r"evidence: (.*?)(?: hint: | replay: |$)", words)
             for each in re.findall(r"(?:\.c:|called from line )(\d+)", evidence)]
    return bool(slip_lines(text, variant) & set(map(int, shown)))
