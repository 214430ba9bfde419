"""`histreport build` and `handin`: check the inputs, run the notebooks, export them and publish the lot."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path

import nbformat

from histreport import NOTEBOOKS, ReportError
from histreport.coursework.notebooks import fill, own_cells
from histreport.coursework.selection import drop_skipped
from histreport.coursework.specialize import specialize_notebook
from histreport.publish import publish
from histreport.report import lint
from histreport.report.execute import pass_on_warnings, run_all
from histreport.report.handin import hand_in
from histreport.report.inputs import Inputs, gather
from histreport.report.options import ReportOptions


def build(options: ReportOptions) -> int:
    out = output_folder(options.out)
    inputs = gather(options)
    for name, notebook in inputs.notebooks.items():
        specialize_notebook(notebook, inputs.settings[name])
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=out) as scratch:
        draft = Path(scratch)
        if options.hand_in:
            hand_in(inputs, options, draft, run_notebooks=lambda: run(inputs, options, draft))
        else:
            run(inputs, options, draft)
            export(inputs, options, draft)
        store_notebooks(inputs, draft / "notebooks")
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
    tasks = inputs.tasks or ()
    for name, notebook in inputs.notebooks.items():
        fill(notebook, inputs.settings[name] | {"RESULTS": str(draft / "results")})
        lint.lend_check(notebook)
        if options.hand_in:
            lint.add_checks(name, notebook, tasks)
    try:  # the exporters are slow to import, so that waits until the kernels have started
        run_all(inputs.notebooks, for_report=True, meanwhile=lambda: import_module("histreport.report.printing"))
    finally:  # a slip is often why a later cell failed
        for name, notebook in inputs.notebooks.items():
            lint.warn_of_faults(name, notebook)
    for name, notebook in inputs.notebooks.items():
        pass_on_warnings(name, notebook)
        if options.hand_in:
            lint.warn_before_handing_in(name, notebook, tasks)
        notebook.cells = own_cells(notebook)
    print("Exporting", flush=True)


def export(inputs: Inputs, options: ReportOptions, draft: Path) -> None:
    from histreport.report.printing import compose, write_html, write_pdf

    document = compose(inputs, options)
    with ThreadPoolExecutor() as pool:
        jobs = []
        if options.only != "html":
            jobs.append(pool.submit(write_pdf, document, draft / "report.pdf", inputs))
        if options.only != "pdf":
            jobs.append(pool.submit(write_html, document, draft / "report.html"))
        for job in jobs:
            job.result()


def store_notebooks(inputs: Inputs, folder: Path) -> None:
    folder.mkdir()
    for name, notebook in inputs.notebooks.items():
        drop_skipped(notebook)
        nbformat.write(fill(notebook, inputs.settings[name] | {"RESULTS": "../results"}), folder / name)
