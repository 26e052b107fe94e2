"""Every way in which a result is shown. Views read a result; they prove and change nothing.

The pages' templates and styles are in `assets/`. In `assets/script/`, `state.js` holds all that a
reader has chosen, and `views.js` draws the page from it. A control only changes the state. The
browser tests need Chromium on PATH, and `scripts/screenshot.py` remakes the manual's picture.
"""
