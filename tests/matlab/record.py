"""Make octave.json again: what Octave leaves in `r` after each line of programs.txt.

python tests/matlab/record.py
"""

import json
import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
SHOW = "printf('%d ', size(r)); printf('%.12g ', double(r)); printf('\\n');"

if __name__ == "__main__":
    programs = (HERE / "programs.txt").read_text().splitlines()
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "programs.m")
        script.write_text("".join(f"clear;\n{program};\n{SHOW}\n" for program in programs))
        done = subprocess.run(
            ["octave", "--no-gui", "--no-init-file", script], stdout=subprocess.PIPE, text=True, check=True
        )
    lines = [json.dumps(line.strip()) for line in done.stdout.splitlines()]
    assert len(lines) == len(programs)
    (HERE / "octave.json").write_text("[\n" + ",\n".join(lines) + "\n]\n")
