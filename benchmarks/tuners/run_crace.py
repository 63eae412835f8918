"""crace, with its defaults. It runs in its own environment, beside irace's parameter files.

Version 1.4 keeps to a budget in seconds only when it caps. So it gets a run for each second, which
is about what a run of the default takes. It waits a second between runs, so use many --jobs.
"""

import json
import subprocess
import sys
from pathlib import Path

job = json.loads(Path("job.json").read_text()) | {"port": int(sys.argv[1])}
# Bash reaches the port itself, and starts far sooner than Python.
Path("runner").write_text(
    f"""#!/bin/bash
seed=$3 instance=${{4##*/}}
shift 4
exec 3<> /dev/tcp/127.0.0.1/{job["port"]}
IFS=$'\\t'
echo "$instance$IFS$seed${{IFS}}inf$IFS$*" >&3
read -r cost seconds <&3
[ "$cost" = {job["cutoff"]} ] && cost={10 * (job["cutoff"] or 0)}
echo "${{cost/nan/Inf}}"
"""
)
Path("runner").chmod(0o755)
# Its model of ordinal parameters crashes, so they become categorical. With a real on a log scale it
# draws configurations for ever, so that scale becomes linear.
parameters = Path("parameters.txt")
text = parameters.read_text().replace('" o (', '" c (').replace('" r,log (', '" r (')
parameters.write_text(text)
Path("instances").mkdir()
for number in range(job["instances"]):
    Path("instances", str(number)).touch()
settings = {
    "targetRunner": "./runner",
    "trainInstancesDir": "./instances",
    "configurationsFile": "./default.txt",
    "maxExperiments": job["seconds"],
    "seed": job["seed"],
    "digits": 6,
}
Path("scenario.txt").write_text("".join(f"{k} = {json.dumps(v)}\n" for k, v in settings.items()))
command = [Path(sys.executable).with_name("crace"), "--scenario", "scenario.txt"]
output = subprocess.run(command, capture_output=True, text=True, check=False)
_, found, rest = output.stdout.rpartition("# Description of the final best configuration")
if not found:
    sys.exit(output.stdout[-2000:] + output.stderr[-2000:])
Path("winner.txt").write_text("\t".join(rest.splitlines()[1].split()))
