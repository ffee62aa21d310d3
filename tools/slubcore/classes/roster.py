"""Reads the class's list, as a spreadsheet saved it, and matches the students to it."""

import csv
import io
import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Dict, List, NamedTuple, Optional, Sequence, Set, Tuple

from .. import text
from ..errors import UserError
from ..handin import names
from . import people

# What a column holds, by its heading without spaces or signs. The first that matches counts.
_HEADINGS = [(role, re.compile(pattern)) for role, pattern in (
    ("number", r".*(学号|學號|学籍号|学工号|学生编号|学生证号|学生id).*|(student|stu|matric\w*|roll|sisuser)"
               r"(id|no|num|number|nr|code)|idnumber|sid"),
    ("name", r"(学生|學生|中文)?(姓名|名字|全名)(name)?|name姓名|(student|full|display)?name|student|学生"),
    ("family", r"(last|family|sur)name|姓氏?"),
    ("given", r"(first|given|fore)name|名"),
    ("id", r"id|number|identifier|userid|编号|考号"),
    ("login", r"github(username|user|login|账号|用户名)?|user(name)?|(sis)?login(id)?|netid|"
              r"e?mail(address)?|(电子)?邮[箱件](地址)?|用户名|账号|拼音|英文名"))]
_NOT_A_PERSON = re.compile(r"(?i)(points possible|totals?|sum|count|average)[\W\d]*|"
                           r"([合总共小]计|总?人数|平均|备注|制表|(任课)?教师).*|.*[:：].*|共.*人")
MOST_ROWS_OF_TITLE = 50
_SEPARATORS = ",;\t|，"


@dataclass(eq=False)
class Person:
    number: str
    name: str
    others: List[str] = field(default_factory=list)  # logins, and a site's own numbers

    def __str__(self) -> str:
        return " ".join(filter(None, [self.number, self.name])) or self.others[0]


class Match(NamedTuple):
    found: List[Person]
    doubt: str = ""
    also: Sequence[Person] = ()  # others whom it names, such as a team's members

    @property
    def sure(self) -> Optional[Person]:
        return self.found[0] if len(self.found) == 1 and not self.doubt else None


def _unbracketed(cell: str) -> str:
    """Without a remark, as in 学号(必填) or 张三（重修）."""
    return re.sub(r"[(（].*[)）]", "", cell)


def _role(cell: str) -> str:
    heading = "".join(names.words(_unbracketed(cell)))
    return next((role for role, pattern in _HEADINGS if pattern.fullmatch(heading)), "")


def _rows(path: Path) -> List[List[str]]:
    """The separator is the one that brings out the most headings, and then the most cells."""
    try:
        content = text.read(path)
    except text.NotText:
        raise UserError(f"ROSTER={path} is not text. Save the sheet as CSV") from None
    content = re.sub(r'(?i)\A"?sep=.?"?(?=\n)', "", content)
    try:
        tables = [[[" ".join(cell.split()) for cell in row] for row in csv.reader(
            io.StringIO(content), delimiter=each, skipinitialspace=True)] for each in _SEPARATORS]
    except csv.Error as error:
        raise UserError(f"ROSTER={path}: {error}") from None
    spaced = [line.split() for line in content.split("\n")]
    if all(len(row) > 1 and re.fullmatch(r"\d+|学号|姓名", row[0]) for row in spaced if row):
        tables.append([row[:1] + [" ".join(row[1:])] for row in spaced])
    best = max(tables, key=lambda rows: (_heading(rows)[:2], sum(len(row) > 1 for row in rows)))
    is_one_column = _heading(best)[:2] == (1, 1) and len(best[_heading(best)[2]]) == 1
    return [[" ".join(row)] for row in tables[0]] if is_one_column else best


def _heading(rows: List[List[str]]) -> Tuple[int, int, int]:
    """Of the row that is most like one: its known columns, all its columns, and its index."""
    found = [(len(set(map(_role, row)) - {""}), sum(map(bool, row)), index)
             for index, row in enumerate(rows[:MOST_ROWS_OF_TITLE])]
    return max((each for each in found if each[0]), key=lambda each: each[:2], default=(0, 0, 0))


def _columns(rows: List[List[str]], path: Path) -> Tuple[int, List[str]]:
    """The first row of people, and each column's role. With no heading, the cells tell."""
    known, _, heading = _heading(rows)
    if known:
        roles = list(map(_role, rows[heading]))
        if "number" not in roles and "id" in roles:
            roles[roles.index("id")] = "number"
        return heading + 1, roles
    width = max(map(len, rows), default=0)
    columns = [[row[index] for row in rows if row[index:] and row[index]] for index in range(width)]
    roles = []
    for cells in columns:
        numbered = sum(bool(re.fullmatch(r"\W*[A-Za-z]*\d{3,}\w*\W*", each)) for each in cells)
        role = ("" if not cells else "number" if 2 * numbered >= len(cells)
                else "name" if not any(each.isdigit() for each in cells) else "")
        roles.append(role if role not in roles else "")
    if "number" not in roles and width != 1:
        raise UserError(f"ROSTER={path}: no column is headed as a student's number or name, such "
                        "as 学号, 姓名, Student ID or Name")
    is_numbered = [bool(re.search(r"\d{3}\w*\W*$", "".join(row[roles.index("number"):][:1])))
                   for row in rows] if "number" in roles else [True]
    return is_numbered.index(True), roles


def _number(cell: str, where: str) -> str:
    """As it was before a spreadsheet guarded it as text, or took it for an amount."""
    cell = re.sub(r"""^=?"(.*)"$|^['`’]""", r"\1", unicodedata.normalize("NFKC", cell)).strip()
    if re.fullmatch(r"\d([.,]\d+)?[eE]\+\d+", cell):
        raise UserError(f"{where}: the spreadsheet cut the number short, to {cell}. Format the "
                        "column as text, and save it again")
    if re.fullmatch(r"\d{1,3}([,.' ]\d{3})+([.,]00?)?|\d+[.,]00?", cell):
        return re.sub(r"\D", "", re.sub(r"[.,]00?$", "", cell))
    return cell


def _person(cells: List[Tuple[str, str]], where: str) -> Optional[Person]:
    by_role = dict(reversed(cells))
    family, given = by_role.get("family", ""), by_role.get("given", "")
    name = by_role.get("name") or (f"{given} {family}".strip() if (given + family).isascii()
                                   else family + given)
    number = _number(by_role.get("number", ""), where)
    others = [cell.partition("@")[0] for role, cell in cells if role in ("id", "login") and cell]
    is_heading = all(_role(cell) == role for role, cell in cells if role and cell)
    is_remark = _NOT_A_PERSON.fullmatch(number or name) or (
        not name and not others and " " in number)
    is_blank = not names.words(" ".join([number, name, *others]))
    return None if is_heading or is_remark or is_blank else Person(number, name, others)


def read(path: Path) -> List[Person]:
    """Raises UserError."""
    rows = _rows(path)
    first, roles = _columns(rows, path)
    # A list that is meant for printing may go on in more columns to the right.
    lead = next(role for role in ("number", "name", *roles) if role and role in roles)
    starts = [index for index, role in enumerate(roles) if role == lead]
    starts = starts if roles.count("name") == len(starts) else starts[:1]
    edges = [0, *(each - starts[0] for each in starts[1:]), len(roles)]
    found: Dict[Tuple[str, ...], Person] = {}
    for left, right in zip(edges, edges[1:]):
        for line, row in enumerate(rows[first:], first + 1):
            person = _person(list(zip(roles, row))[left:right], f"ROSTER={path}, row {line}")
            if person is not None:
                found.setdefault((person.number or str(line), person.name), person)
    if not found:
        raise UserError(f"ROSTER={path} lists nobody")
    return list(found.values())


def _key(words: Sequence[str]) -> str:
    return "".join(word.lstrip("0") if word.isdigit() else word for word in words)


def _words(name: str) -> List[str]:
    """Without accents, which sites drop."""
    return list(names.words("".join(each for each in unicodedata.normalize("NFKD", name)
                                    if not unicodedata.combining(each))))


def _runs(words: List[str]) -> Set[str]:
    return {_key(words[start:end]) for start in range(len(words))
            for end in range(start + 1, len(words) + 1)}


def _wholes(label: str) -> Set[str]:
    """What may be all of a person's name. A Chinese one is a word, or two in either order."""
    own = _words(" ".join(people.own_words(label)))
    chinese = [word for word in own if not word.isascii()]
    return {_key(_words(label)), _key(_words(people.owner(label))), _key(own),
            *(word for word in chinese if len(word) > 1),
            *[_key(chinese[::-1])] * (len(chinese) == 2)}


class Roster:
    def __init__(self, listed: List[Person]):
        self.listed = listed
        self._by_number: Dict[str, List[Person]] = {}
        self._by_name: Dict[str, List[Person]] = {}
        for person in listed:
            words = _words(_unbracketed(person.name))
            # Sites put the family name first or last.
            keys = {_key(words[turn:] + words[:turn]) for turn in range(len(words))
                    if person.name.isascii() or turn == 0 or len(words[0]) > 1}
            keys |= {_key(_words(each)) for each in [person.name, *person.others]}
            for key in keys - {""}:
                self._by_name.setdefault(key, []).append(person)
            # People leave out the letters of a number such as PB21000001.
            for key in {_key(_words(each))
                        for each in [person.number, *people.numbers(person.number)]} - {""}:
                self._by_number.setdefault(key, []).append(person)

    @staticmethod
    def _look_up(index: Dict[str, List[Person]], keys: Set[str]) -> List[Person]:
        """Of the keys that are there, those that are no part of a longer one."""
        there = sorted(key for key in keys if key in index)
        return list(dict.fromkeys(person for key in there for person in index[key] if not any(
            key != other and key in other for other in there)))

    def numbered(self, labels: Sequence[str]) -> List[Person]:
        """Those whose numbers stand in any of the labels."""
        return self._look_up(self._by_number, {key for each in labels for key in (
            *_wholes(each), *(run for run in _runs(_words(each)) if len(run) > 3))})

    def match(self, labels: Sequence[str], site_number: str = "") -> Match:
        """By number, or else by name. Where the two disagree, it is both people."""
        numbered = self.numbered(labels)
        named = self._look_up(self._by_name, {key for each in labels for key in _wholes(each)})
        if numbered:
            agreed = [each for each in numbered if each in named]
            return Match(agreed or numbered + named, also=numbered + named)
        at_site = {_key([site_number])}
        by_site = self._look_up(self._by_number, at_site) + self._look_up(self._by_name, at_site)
        if named:
            named = [each for each in named if each in by_site] or named
            # A much shorter number is a class's, and a slip of the hand is a digit more or less.
            theirs = len(people.number(named[0].number) or "")
            is_other = any(each != site_number and not people.is_date(each)
                           and 0 < theirs <= len(each) + 1 for each in people.numbers(labels[0]))
            return Match(named, "the name matches, but the number does not" if is_other else "")
        if by_site:
            return Match(list(dict.fromkeys(by_site)))
        runs = {run for each in labels for run in _runs(_words(each))}
        # Chinese has no spaces. One more character would rather belong to a longer name.
        pieces = {word[start:end] for each in labels for word in _words(each) if not word.isascii()
                  for start in range(len(word)) for end in range(start + 2, len(word) + 1)
                  if len(word) - (end - start) > 1}
        return Match(self._look_up(self._by_name, {run for run in runs if len(run) > 1
                                                   and not run.isdigit()} | pieces),
                     "only a part of the name matches")
