"""Rubrics with parts. No kernel boots here."""

import os
from unittest import mock

import support
from class_support import LAB2, write
from slubcore import ROOT, trace
from slubcore.errors import UserError
from slubcore.grade import rubric


class RubricTest(support.TestCase):
    def parts(self, typed):
        path = write(self.folder(), {"rubric.ini": typed}) / "rubric.ini"
        with mock.patch.dict(os.environ, RUBRIC=str(path)):
            return rubric.load_parts()

    def test_a_rubric_of_the_release_keeps_whole_cases(self):
        part, = self.parts("[assignment]\npolicy =\nfile = my file.c\n[basics]\nmarks = 1\n")
        self.assertEqual((part.name, part.rubric.layer, part.rubric.is_partial, part.rubric.hints),
                         ("", trace.PAGE, False, True))
        self.assertTrue(part.rubric.asks_for(ROOT / "My File.c"))

    def test_a_part_inherits_keys_and_changes_the_shipped_marks(self):
        one, two = self.parts("[assignment]\nhints = off\npolicy = buddy\n[ Part  A ]\nweight = 3\n"
                              "[part b]\npolicy = any\n[regions]\nmarks = 0\n"
                              "[b.basics]\nmarks = 0\n[b.regions]\nmarks = 1\n")
        self.assertEqual([(each.name, each.weight, each.rubric.policy, each.rubric.hints)
                          for each in (one, two)], [("a", 75, "buddy", False),
                                                    ("b", 25, "any", False)])
        shipped = {each.case for each in rubric.load().criteria}
        self.assertEqual([shipped - {each.case for each in part.rubric.criteria}
                          for part in (one, two)], [{"regions"}, {"basics"}])

    def test_one_file_is_marked_by_the_part_that_asks_for_it(self):
        with mock.patch.dict(os.environ, RUBRIC=str(LAB2), KMEM_ALLOC="take"):
            self.assertEqual(rubric.load(trace.PAGE, ROOT / "buddy_system.c").policy, "buddy")
            self.assertEqual(rubric.load(trace.OBJECT, ROOT / "any.c").names, {"alloc": "take"})
            with self.assertRaisesRegex(UserError, "any.c must match .* exactly one part"):
                rubric.load(trace.PAGE, ROOT / "any.c")

    def test_a_mistake_is_named(self):
        for typed, words in (("[part a]\nweight = lots", "needs weight = a number"),
                             ("[part a]\nweight = 0", "no part has any weight"),
                             ("[part a]\nlayer = slab", "unknown layer slab"),
                             ("[part a]\nscoring = half", "partial whole"),
                             ("[part a]\nlargest = 64", "from 128 to"),
                             ("[part a]\nlab = two", "a lab's number"),
                             ("[part a]\nlayer = object\nfree = f()", "the name of a function"),
                             ("[part a]\n[b.basics]\nmarks = 1", r"needs a section \[part b\]"),
                             ("[part a]\n[a.speed]\nmarks = 1", r"unknown case \[a.speed\]"),
                             ("[part ../a]", "a part's name")):
            with self.subTest(typed), self.assertRaisesRegex(UserError, words):
                self.parts(typed)
