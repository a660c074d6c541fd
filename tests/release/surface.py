"""Lists the names that users of a build can depend on. To record a release:

    surface.py BUILD/bin BUILD/src/libdafmm.so SOURCE/drivers/examples > COMMIT.json
"""
import hashlib
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py

SMALL = "-contrast gaussian -kappa 10 -tol 1e-3"
CUT_OFF = "-domain -0.1,0.1,-0.1,0.1"  # For a warning.
FILES = "-output fields.h5 -output_size 6,4"
# Each run's program, options and exit status. Together they bring out every optional field.
RUNS = {
    "plane waves": ("dafmm-scatter", f"{SMALL} {FILES} -incident_angles 0,70 -probes points.csv -far_field 3 "
                    "-error_function -mat_dafmm_check", 0),
    "point source": ("dafmm-scatter", f"{SMALL} {FILES} -point_source 1,0.5 -skip_estimate", 0),
    "not converged": ("dafmm-scatter", f"{SMALL} {CUT_OFF} -pc_type none -ksp_max_it 1", 1),
    "nbody": ("dafmm-nbody", "-kappa 10 -leaves_per_side 8 -grid_order 4 -mat_dafmm_check", 0),
}
# Open MPI starts much sooner without its helper process and its search for a network.
QUICK_START = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1"}


def output_of(*command, status=0, cwd=None):
    done = subprocess.run(list(map(str, command)), cwd=cwd, env={**os.environ, **QUICK_START, "LC_ALL": "C"},
                          text=True, capture_output=True, stdin=subprocess.DEVNULL, timeout=300)
    if done.returncode != status:
        raise AssertionError(f"{done.args} gave {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout


def json_names(value, path=""):
    if isinstance(value, dict):
        for key, member in value.items():
            yield from json_names(member, f"{path}.{key}")
    elif isinstance(value, list):
        yield f"{path}: list"
        for member in value:
            yield from json_names(member, f"{path}[]")
    else:
        yield f"{path}: {type(value).__name__}"


def hdf5_names(item):
    def describe(name, array):
        text = h5py.check_string_dtype(array.dtype)
        return f"{name}: {text.encoding if text else array.dtype.name}, {len(array.shape)}-D"

    for name in item.attrs:
        yield describe(f"{item.name}@{name}", item.attrs.get_id(name))
    if isinstance(item, h5py.Dataset):
        yield describe(item.name, item)
    else:
        for member in item.values():
            yield from hdf5_names(member)


def output_names(programs, run):
    """The names, with their types, in the report and the HDF5 file of one of RUNS."""
    program, options, status = RUNS[run]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "points.csv").write_text("x,y\n0.1,0.2\n2,3\n")
        output_of(programs / program, *options.split(), "-report", "report.json", status=status, cwd=folder)
        names = set(json_names(json.loads((folder / "report.json").read_text())))
        if FILES in options:
            with h5py.File(folder / "fields.h5") as file:
                names.update(hdf5_names(file))
    return sorted(names)


def flags(program):
    """Those that -help describes, with each word of a choice such as a|b|c."""
    text = output_of(program, "-help")
    names = set(re.findall(r"(?:^  |, )(-[a-z]\w+)", text, re.MULTILINE))
    for flag, choices in re.findall(r"^  (-\w+) (\w+(?:\|\w+)+)", text, re.MULTILINE):
        names.update(f"{flag} {choice}" for choice in choices.split("|"))
    return sorted(names)


def symbols(library):
    return sorted(line.split()[-1] for line in output_of("nm", "-D", "--defined-only", library).splitlines())


def checksum(file):
    return hashlib.sha256(file.read_bytes()).hexdigest()


def record(programs, library, examples):
    return {
        "examples": {file.name: checksum(file) for file in sorted(examples.glob("*.c*"))},
        "symbols": symbols(library),
        "flags": {program: flags(programs / program) for program in ("dafmm-scatter", "dafmm-nbody")},
        "outputs": {run: output_names(programs, run) for run in RUNS},
    }


if __name__ == "__main__":
    print(json.dumps(record(*(Path(argument).resolve() for argument in sys.argv[1:])), indent=1))
