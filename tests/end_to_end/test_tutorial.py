"""Follows docs/tutorial.md as an ordinary user, in an empty folder."""

import pytest

from tests.manual import TUTORIAL, follow


@pytest.mark.sandbox
@pytest.mark.tools("ip", "ping")
def test_each_step_prints_what_the_tutorial_shows(user):
    follow(TUTORIAL.read_text(), user.home, user.run)
    made = "phone.png", "report.html", "study/means.csv"
    assert [name for name in made if not (user.home / name).exists()] == []
