"""Lists the names that users of a build can depend on.

To record a release, write its COMMIT/calls.py, and run

    surface.py COMMIT BUILD SOURCE

That writes COMMIT.json, and the stored files in COMMIT/, beside this file.
"""
import dataclasses
import hashlib
import importlib
import inspect
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py

HERE = Path(__file__).resolve().parent
SMALL = "-contrast gaussian -kappa 10 -tol 1e-3"
CUT_OFF = "-domain -0.1,0.1,-0.1,0.1"  # For a warning.
FILES = "-output fields.h5 -output_size 6,4"
COARSE = "-contrast gaussian -tol 1e-2"
DATA = "-data data.h5"
MIXED = f"-sources sources.csv -receivers receivers.csv {DATA}"
INPUTS = {
    "points.csv": "x,y\n0.1,0.2\n2,3\n",
    "left.csv": "x,y\n-0.7,-0.2\n-0.8,0.1\n-0.6,0.6\n",
    "right.csv": "x,y\n0.7,-0.3\n0.9,0\n0.6,0.5\n0.1,0.8\n",
    "sources.csv": "x,y,angle,waist,group,weight\n0.8,0,,,,\n,,45,,,\n0,0,90,2,,\n"
                   "-0.8,-0.1,,,pair,0.5\n-0.8,0.1,,,pair,0.3+0.4i\n",
    "receivers.csv": "x,y,angle,group,weight\n0,0.9,,,\n,,30,,\n0.1,-0.8,,wide,1\n0.2,-0.8,,wide,-2i\n",
}
# Each run's program, options and exit status. Together they bring out every optional field.
RUNS = {
    "plane waves": ("dafmm-scatter", f"{SMALL} {FILES} -incident_angles 0,70 -probes points.csv -far_field 3 "
                    "-error_function -mat_dafmm_check", 0),
    "point source": ("dafmm-scatter", f"{SMALL} {FILES} -point_source 1,0.5 -skip_estimate", 0),
    "not converged": ("dafmm-scatter", f"{SMALL} {CUT_OFF} -pc_type none -ksp_max_it 1", 1),
    "nbody": ("dafmm-nbody", "-kappa 10 -leaves_per_side 8 -grid_order 4 -mat_dafmm_check", 0),
    # So long a wave gives data with positive real parts, which can stand for a speed or a density.
    "survey": ("dafmm-scatter", f"-contrast gaussian -tol 1e-5 -kappa 0.05 -sources left.csv "
               f"-receivers right.csv {DATA}", 0),
    "frequencies": ("dafmm-scatter", f"-contrast gaussian -tol 1e-5 -frequency 1,1.5 -background_speed 2 "
                    f"{MIXED}", 0),
    "wavelengths": ("dafmm-scatter", f"{COARSE} {CUT_OFF} {FILES} -wavelength 2,1.5 {MIXED} "
                    "-probes points.csv -far_field 3 -error_function -mat_dafmm_check", 0),
    "absorbing": ("dafmm-scatter", f"{COARSE} {FILES} -wavelength 2 -background_index 1.3+0.1i {MIXED}", 0),
    "te": ("dafmm-scatter", f"{COARSE} {FILES} -kappa 3 -polarization te -far_field 3", 0),
    "density": ("dafmm-scatter", f"{COARSE} {FILES} -frequency 1 -background_speed 2 "
                f"-density_expr 1+exp(-160*r^2) {MIXED}", 0),
}
# The runs whose files of data are stored with a release.
STORED = ("survey", "frequencies")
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


def perform(programs, run, folder):
    """Leaves the files of one of RUNS in the folder."""
    program, options, status = RUNS[run]
    folder.mkdir()
    for name, text in INPUTS.items():
        (folder / name).write_text(text)
    output_of(programs / program, *options.split(), "-report", "report.json", status=status, cwd=folder)


def output_names(folder):
    """The names, with their types, in the report and the HDF5 files that a run has left."""
    names = set(json_names(json.loads((folder / "report.json").read_text())))
    for path in folder.glob("*.h5"):
        with h5py.File(path) as file:
            names.update(("" if path.name == "fields.h5" else path.name) + name for name in hdf5_names(file))
    return sorted(names)


def default_of(parameter):
    """A default without a repr of its own would show its address."""
    value = parameter.default
    return f"a {type(value).__name__}" if type(value).__repr__ is object.__repr__ else repr(value)


def signature_names(path, function):
    required = []
    parameters = inspect.signature(function).parameters.values()
    for place, parameter in enumerate(parameter for parameter in parameters if parameter.name != "self"):
        positional = parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD)
        yield f"{path}({parameter.name}): {parameter.kind.description}" + (f" {place}" if positional else "")
        if parameter.default is not parameter.empty:
            yield f"{path}({parameter.name}) = {default_of(parameter)}"
        elif parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            required.append(parameter.name)
    # As one name, since a further required parameter would break every call.
    yield f"{path} requires ({', '.join(required)})"


def class_names(path, kind):
    for base in kind.__mro__[:-1]:
        if base.__module__ == "builtins":
            yield f"{path} is a {base.__name__}"
    fields = getattr(kind, "_fields", ())
    if fields:
        yield f"{path} unpacks to ({', '.join(fields)})"
    if dataclasses.is_dataclass(kind):
        fields = [field.name for field in dataclasses.fields(kind)]
    yield from (f"{path}.{name}: field {place}" for place, name in enumerate(fields))
    yield from (f"{path}.{name}: attribute" for name in inspect.get_annotations(kind)
                if name not in fields and not name.startswith("_"))
    # Users are handed these, and do not make them.
    made = () if kind.__name__ in ("Solution", "Figures") else ("__init__",)
    for name, member in inspect.getmembers(kind):
        if name.startswith("_") and name not in (*made, "__len__", "__enter__", "__exit__"):
            continue
        if isinstance(member, property):
            yield f"{path}.{name}: attribute"
        elif inspect.isfunction(member):
            yield from signature_names(f"{path}.{name}", member)


def python_names(folder, module_name):
    """The public names of a module of the package in this folder, with the ways to call them."""
    sys.path.insert(0, str(folder))
    module = importlib.import_module(module_name)
    assert Path(module.__file__).is_relative_to(folder), module.__file__
    names = set()
    for name in module.__all__:
        member = getattr(module, name)
        describe = class_names if inspect.isclass(member) else signature_names
        names.update(describe(f"{module_name}.{name}", member))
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


def record(commit, build, source):
    programs, outputs = build / "bin", {}
    with tempfile.TemporaryDirectory() as name:
        for run in RUNS:
            folder = Path(name, run)
            perform(programs, run, folder)
            outputs[run] = output_names(folder)
            if run in STORED:
                shutil.copy(folder / "data.h5", HERE / commit / f"{run}.h5")
    return {
        "examples": {file.name: checksum(file) for file in sorted(source.glob("drivers/examples/*.c*"))},
        "stored": {file.name: checksum(file) for file in sorted((HERE / commit).glob("*.*"))},
        "symbols": symbols(build / "src/libdafmm.so"),
        "flags": {program: flags(programs / program) for program in ("dafmm-scatter", "dafmm-nbody")},
        "outputs": outputs,
        "python": {module: python_names(build / "python", module) for module in ("dafmm", "dafmm.torch")},
    }


if __name__ == "__main__":
    names = record(sys.argv[1], *(Path(argument).resolve() for argument in sys.argv[2:]))
    (HERE / f"{sys.argv[1]}.json").write_text(json.dumps(names, indent=1) + "\n")
