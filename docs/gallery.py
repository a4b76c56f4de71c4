"""Redraws the pictures of gallery.md, by the commands printed under them, and the README's."""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).parent
WIDTH = 600  # pixels; with a palette, this keeps the repository small

# A picture gallery/EXAMPLE-FIGURE.png, and the first command after it.
ENTRY = re.compile(r"\]\((gallery/(\w+)-([\w-]+)\.png)\).*?`(dflux [^`]+)`", re.DOTALL)
README = ("profiles.png", "btk_example4", "profiles", "dflux run configs/btk_example4.toml --plot")


def main() -> None:
    entries = ENTRY.findall((DOCS / "gallery.md").read_text("utf-8"))
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(DOCS.parent / "configs", Path(scratch, "configs"))
        for picture, example, figure, commands in [*entries, README]:
            for command in commands.split("&&"):
                words = [sys.executable, "-m", "dflux_cli", *shlex.split(command)[1:]]
                subprocess.run(words, cwd=scratch, check=True, stdout=subprocess.DEVNULL)
            with Image.open(Path(scratch, "results", example, f"{figure}.png")) as image:
                size = WIDTH, round(image.height * WIDTH / image.width)
                small = image.convert("RGB").resize(size, Image.Resampling.LANCZOS)
            (DOCS / picture).parent.mkdir(exist_ok=True)
            small = small.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=20)
            small.save(DOCS / picture, optimize=True)


if __name__ == "__main__":
    main()
