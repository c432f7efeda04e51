"""The routes behind the page."""

import shutil
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any
from zipfile import ZIP_DEFLATED, ZipFile

from fastapi import APIRouter, Form, UploadFile
from fastapi.responses import FileResponse, Response
from pydantic import ValidationError

from synth.errors import InputError, Notes
from synth.transformer import Transformer
from trafolife import examples
from trafolife.reading.toml import read_transformer
from trafolife.service.faults import Fault, Refusal, invalid, refusal
from trafolife.service.guard import MAX_UPLOAD_BYTES, UPLOAD_PATH
from trafolife.service.page.runs import Run, Runs
from trafolife.service.page.task import JOBS, NAMEPLATE_FILE, Task, upload_name

EXAMPLES = {
    "substation": {"title": "A substation's year", "data": "load.csv", "job": "assess"},
    "oil-sensor": {"title": "A unit with an oil sensor", "data": "healthy.csv", "job": "calibrate"},
}
# A report holds its own scripts, and needs nothing from anywhere.
REPORT_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:; "
    "frame-ancestors 'self'"
)


def page_routes(runs: Runs) -> APIRouter:
    router = APIRouter(tags=["page"])

    @router.get("/v1/form")
    def get_form() -> dict[str, Any]:
        """The schemas of the transformer and of each job's options, the examples, and the limit on uploads."""
        runs.warm_up()
        return {
            "transformer": Transformer.model_json_schema(),
            "jobs": {job.__name__.lower(): job.model_json_schema() for job in JOBS},
            "examples": {
                name: keys | {"transformer": _keys(examples.example(name))} for name, keys in EXAMPLES.items()
            },
            "max_upload_bytes": MAX_UPLOAD_BYTES,
        }

    @router.get("/v1/examples/{name}", response_class=FileResponse)
    def get_example(name: str) -> FileResponse:
        """The export of a bundled example."""
        if name not in EXAMPLES:
            raise refusal(404, "name", "There is no such example.", f"Choose from: {', '.join(EXAMPLES)}.")
        return FileResponse(examples.example(name).with_name(EXAMPLES[name]["data"]))

    router.post("/v1/nameplates")(read_nameplate)

    @router.post(UPLOAD_PATH, status_code=202)
    def start_run(
        task: Annotated[str, Form(description="JSON with `job`, `transformer` and optionally `reading`.")],
        data: UploadFile,
        weather: UploadFile | None = None,
    ) -> Run:
        """Start a job on an export. The job `read` only shows how the files are read."""
        name = upload_name(data.filename, "export")
        uploads = {name: data.file}
        if weather is not None:
            uploads[upload_name(weather.filename, "weather", taken=name)] = weather.file
        return runs.start(_checked(task), uploads)

    @router.get("/v1/runs/{run_id}")
    def get_run(run_id: str) -> Run:
        """A run's progress, and then its result or its errors."""
        return runs.get(run_id)

    @router.delete("/v1/runs/{run_id}", status_code=204)
    def remove_run(run_id: str) -> None:
        """Cancel a run, and remove its files."""
        runs.remove(run_id)

    @router.get("/v1/runs/{run_id}/files/{name:path}", response_class=FileResponse)
    def get_file(run_id: str, name: str) -> Response:
        """One of a run's `files`, or all of them as `all.zip`."""
        return _file(runs.get(run_id), runs.results(run_id), name)

    return router


def read_nameplate(file: UploadFile) -> dict[str, Any]:
    """The keys of a transformer's file (TOML), to fill the form with."""
    with TemporaryDirectory() as folder:
        path = Path(folder) / NAMEPLATE_FILE
        with path.open("wb") as copy:
            shutil.copyfileobj(file.file, copy)
        try:
            return _keys(path)
        except InputError as error:
            raise Refusal(422, Fault.from_message("file", str(error).replace(str(path), "The file"))) from None


def _keys(path: Path) -> dict[str, Any]:
    return _as_given(read_transformer(path, Notes()))


def _as_given(unit: Transformer) -> dict[str, Any]:
    return unit.model_dump(mode="json", exclude_unset=True, exclude_none=True)


def _checked(text: str) -> Task:
    try:
        task = Task.model_validate_json(text)
    except ValidationError as error:
        raise invalid(error.errors(), "task") from None
    try:
        return task.model_copy(update={"transformer": _as_given(Transformer.model_validate(task.transformer))})
    except ValidationError as error:
        raise invalid(error.errors(), "task", "transformer") from None


def _file(run: Run, folder: Path, name: str) -> Response:
    if name == "all.zip" and run.files:
        packed = BytesIO()
        with ZipFile(packed, "w", ZIP_DEFLATED, compresslevel=1) as archive:
            for own in run.files:
                archive.write(folder / own, own)
        return Response(packed.getvalue(), media_type="application/zip")
    if name not in run.files:
        raise refusal(404, "name", "The run has no such file.", "Choose one of those that it lists under 'files'.")
    return FileResponse(folder / name, headers={"Content-Security-Policy": REPORT_POLICY})
