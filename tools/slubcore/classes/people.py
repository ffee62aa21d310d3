"""What an entry's name says of whose it is: a student number, a person's name, or nothing.

Every word that is not in the vocabulary is taken for a person's. A word that the vocabulary lacks
therefore keeps two entries apart, or makes the run ask, and never gives one student another's work.
"""

import re
import unicodedata
from typing import Iterable, List, Optional

from ..handin import names

# What a source is called.
CODE = set("best first worst next fit bestfit firstfit buddy buddysystem system slub slab slob "
           "tlsf pmm mm default kmalloc kmem alloc allocator memory mem heap pool cache page pages "
           "manager test tests check main init list bitmap tree util utils my mine".split())
# What holds it, or comes with it.
_PACKAGING = CODE | names.BACKUP | names.REFERENCE | names.ANSWER | set(
    "lab labs labcodes oslab exp experiment hw homework assignment assignments project proj task "
    "part exercise ex challenge work os ucore riscv rv code codes src source sources kern kernel "
    "libs tools include obj bin build doc docs report reports readme makefile license index img "
    "image images fig figs figures pic pics assets screenshots file files attachment attachments "
    "submission submissions submit download downloads export archive all class section batch "
    "students roster grades new final fixed late v ver version master and of the".split())
_PACKAGING |= set(
    "操作系统 实验 實驗 作业 作業 报告 報告 代码 源代码 源码 源文件 程序 附件 提交 文件夹 文件 文档 新建 压缩包 "
    "图片 截图 说明 名单 成绩 学生 全班 班级 课程 汇总 下载 导出 最终版 最终 修改版 修改 最新 版本 补交 迟交 练习 "
    "扩展 挑战 设计 物理 内存 管理 页表 分配器 分配 算法 伙伴 系统 最佳 最优 首次 适配 适应 测试".split())
# Chinese has no spaces, so these are cut out of a run, each with its numeral: 实验二, 第二次.
_CHINESE = re.compile("第[一二三四五六七八九十]+[次章周]?|(?:{})[一二三四五六七八九十]?".format("|".join(
    sorted((each for each in _PACKAGING if not each.isascii()), key=len, reverse=True))))
_SECTION = re.compile(r"(?i)[^-_+\s]*班|(.*[\W_])?(class|section|batch)([\W_]?\d+|[\W_]\w{1,3})")
_DATE = re.compile(r"(19|20)\d\d((0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{4}|\d{6})?)?")


def own_words(name: str) -> List[str]:
    """Those that are neither numbers nor in the vocabulary."""
    found = [piece for word in names.words(name) if not word.isdigit() and word not in _PACKAGING
             for piece in _CHINESE.split(word)]
    return [word for word in found if word and word not in ("第", "次", "的", "版", "题")]


def numbers(name: str) -> List[str]:
    """Those that could be a student's, the likeliest first. A year or a class's number is none."""
    found = re.findall(r"(?<!\d)\d{4,}(?![\d班级届])", unicodedata.normalize("NFKC", name))
    found = [each for each in found if len(each) > 4 or not is_date(each)]
    return sorted(found, key=lambda each: (is_date(each), -len(each)))


def number(name: str) -> Optional[str]:
    return next(iter(numbers(name)), None)


def is_date(digits: str) -> bool:
    """Some schools' student numbers read as dates too."""
    return bool(_DATE.fullmatch(digits))


def is_section(name: str) -> bool:
    return bool(_SECTION.fullmatch(name)) and number(name) is None


def is_personal(name: str) -> bool:
    is_dated = names.says(name, names.BACKUP)
    return bool(own_words(name) or all(word.isdigit() for word in names.words(name))
                or any(not (is_dated and is_date(each)) for each in numbers(name)))


def _pieces(name: str) -> List[str]:
    return list(filter(None, re.split(r"[-_+\s－＿]+", name)))


def owner(name: str) -> str:
    """`alice2`, for `alice2_best_fit_pmm` and `lab2-alice2`."""
    return "_".join(each for each in _pieces(name) if is_personal(each))


def count(stems: Iterable[str]) -> int:
    """How many people the names seem to speak of. One name may say more than another."""
    said = {frozenset([*own_words(stem), *(word for word in names.words(owner(stem))
                                           if word.isdigit() and len(word) < 4)])
            for stem in (re.sub(r"[(（]\d+[)）]", "", each) for each in stems)}
    return sum(not any(words < other for other in said) for words in said)


def shared(stems: List[str]) -> str:
    """The start that the names have in common, in whole pieces."""
    ends = [found.start() for found in re.finditer(r"[-_+\s－＿]|$", stems[0])]
    return next((stems[0][:end] for end in reversed(ends) if all(
        _pieces(each)[:len(_pieces(stems[0][:end]))] == _pieces(stems[0][:end])
        for each in stems)), "").rstrip("-_+ ")


def file_name(stem: str) -> str:
    """`slub`, for `1001_甲_实验二_slub`: from its first word about code to its last."""
    runs = re.finditer(r"[A-Za-z][A-Za-z0-9]*", stem)
    kept = [each for each in runs if names.says(each[0], CODE)]
    return stem[kept[0].start():kept[-1].end()] if kept else stem
