"""What the tests of the viewer's page share."""

import json

from chromium import Browser
from slubcore.viz import viz


class InBrowser:
    """A mixin with one browser for a class of tests."""

    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.browser = Browser()
        cls.addClassCleanup(cls.browser.close)

    def tearDown(self):
        self.assertEqual(self.browser.errors, [])

    def show(self, *chapters, fragment=""):
        path = self.folder() / "viz.html"
        path.write_text(viz.page(chapters), encoding="utf-8")
        self.browser.open(path.as_uri() + fragment)
        self.browser.evaluate("started.then(player => { window.player = player; })")

    def seek(self, step):
        self.browser.evaluate(f"player.seek({step}); player.draw()")

    def texts(self, selector):
        return self.browser.evaluate(
            f"[...document.querySelectorAll({json.dumps(selector)})].map(e => e.textContent)")

    def step(self):
        return int(self.browser.evaluate("document.getElementById('step').value"))
