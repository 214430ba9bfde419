"""`histreport build` and `handin`: check the inputs, run the notebooks, export them and publish the files."""

import tempfile
from pathlib import Path

from histreport import NOTEBOOKS, ReportError
from histreport.coursework.notebooks import fill, own_cells
from histreport.coursework.specialize import specialize_notebook
from histreport.publish import publish
from histreport.report import lint
from histreport.report.execute import pass_on_warnings, run_all
from histreport.report.handin import hand_in
from histreport.report.inputs import Inputs, gather
from histreport.report.options import ReportOptions
from histreport.report.printing import write_notebooks, write_report


def build(options: ReportOptions) -> int:
    out = output_folder(options.out)
    inputs = gather(options)
    for name, notebook in inputs.notebooks.items():
        specialize_notebook(notebook, inputs.settings[name])
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=out) as scratch:
        draft = Path(scratch)
        run(inputs, options, draft)
        print("Exporting", flush=True)
        if options.hand_in:
            hand_in(inputs, options, draft)
        else:
            write_report(inputs, options, draft)
        write_notebooks(inputs, inputs.settings, draft)
        files = ", ".join(sorted(path.name for path in draft.iterdir() if path.is_file()))
        publish(draft, out, inputs={path.resolve() for path in inputs.images})
    print(f"Wrote {files}, results/ and notebooks/ in {out}")
    return 0


def output_folder(typed: Path) -> Path:
    out = typed.resolve()
    if NOTEBOOKS in (out, (out / "notebooks").resolve()):
        raise ReportError(f"--out {typed} would write over the notebooks themselves; choose another folder")
    for folder in (out, out / "results", out / "notebooks"):
        if folder.is_file():
            raise ReportError(f"{folder} is a file, where the build needs a folder; move it or choose another --out")
    return out


def run(inputs: Inputs, options: ReportOptions, draft: Path) -> None:
    """Execute the notebooks in place, with their results going to `draft`, and warn of what is wrong in them."""
    tasks = inputs.tasks or ()
    for name, notebook in inputs.notebooks.items():
        fill(notebook, inputs.settings[name] | {"RESULTS": str(draft / "results")})
        if options.hand_in:
            lint.add_checks(name, notebook, tasks)
    try:
        run_all(inputs.notebooks, for_report=True)
    finally:  # a mistake in a function is often why a later cell failed
        for name, notebook in inputs.notebooks.items():
            lint.warn_of_faults(name, notebook)
    for name, notebook in inputs.notebooks.items():
        pass_on_warnings(name, notebook)
        if options.hand_in:
            lint.warn_before_handing_in(name, notebook, tasks)
        notebook.cells = own_cells(notebook)
