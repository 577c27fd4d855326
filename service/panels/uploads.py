"""Taking a request's files, whichever way they were sent."""

import shutil
from pathlib import Path

from anyio import to_thread
from fastapi import Request
from starlette.datastructures import UploadFile

from spillnet.errors import InvalidInput
from spillnet.specs import quoted

from .ingest import Upload


async def save_uploads(request: Request, folder: Path, name: str | None, most: int) -> list[Upload]:
    """Files go to disk under names of our own; the sender's names are only ever text."""
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        with (folder / "0").open("wb") as file:
            async for piece in request.stream():
                file.write(piece)
        return [(name, folder / "0")]
    async with request.form(max_files=most) as form:
        files = [file for file in form.getlist("file") if isinstance(file, UploadFile)]
        if not files or len(files) < len(form.getlist("file")):
            message = 'Send each file, with its file name, in a form field named "file".'
            raise InvalidInput("no_file", message, "file")
        if others := sorted(set(form) - {"file"}):
            message = f"The form has the field {quoted(others)}. Options go in the query string."
            raise InvalidInput("invalid_request", message, others[0])
        for number, upload in enumerate(files):
            with (folder / str(number)).open("wb") as file:
                await to_thread.run_sync(shutil.copyfileobj, upload.file, file)
    return [(upload.filename, folder / str(number)) for number, upload in enumerate(files)]
