"""Bring the manual's generated parts up to date, and build its site in site/. Needs the `docs` extra.

The pages are copied with the repository's own layout, so that each link works both here and on the site. A broken link,
or any other warning, fails the build.
"""

import shutil
import subprocess
import sys

from tools.manual.pages import PAGES, ROOT, refreshed

SOURCES = ROOT / "build" / "manual"
"""zensical.toml names this folder."""
LINKED_FILES = ("docs/images/*", "docs/theme/*", "pipelines/*.py")


def main() -> int:
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        if (fresh := refreshed(text)) != text:
            page.write_text(fresh, encoding="utf-8")
            print(f"refreshed {page.relative_to(ROOT)}")

    shutil.rmtree(SOURCES, ignore_errors=True)
    for file in (*PAGES, *(file for pattern in LINKED_FILES for file in ROOT.glob(pattern))):
        copy = SOURCES / file.relative_to(ROOT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, copy)

    code = subprocess.run([sys.executable, "-m", "zensical", "build", "--clean", "--strict"], cwd=ROOT).returncode
    if code == 0:
        print(f"Open {ROOT / 'site' / 'index.html'}")
    return code


if __name__ == "__main__":
    sys.exit(main())
