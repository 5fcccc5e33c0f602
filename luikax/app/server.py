"""Serves the page to this computer's own browser, and to no other site."""

import io
import logging
import mimetypes
import signal
import socket
import threading
import uuid
import webbrowser
from contextlib import suppress
from typing import Any

from flask import Flask, Response, abort, request, send_file, send_from_directory
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge
from werkzeug.serving import make_server

from luikax.app import archive, fields
from luikax.app.desk import JOBS, Desk, temporary_desk
from luikax.app.study import EXAMPLES, edited
from luikax.case.document import EXAMPLES as EXAMPLE_FILES
from luikax.case.library import material_names
from luikax.errors import InputError
from luikax.io import limits
from luikax.runs.run import SIZE_NAMES

HOST = "127.0.0.1"
# Another site's page can send no such header without a permission that is never given.
OWN_HEADER = "X-Luikax"
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".html": "text/html"}


def serve(port: int, opens_browser: bool) -> None:
    """Until Ctrl-C."""
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        raise InputError(
            f"--port {port} cannot be used: {error.strerror}. Choose another, or leave "
            "it out."
        ) from None
    logging.getLogger("werkzeug").setLevel(logging.WARNING)
    # The uploads are deleted however the page is ended.
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    port = listener.getsockname()[1]
    with listener, temporary_desk() as desk, suppress(KeyboardInterrupt):
        app = create_app(desk, port)
        server = make_server(HOST, port, app, threaded=True, fd=listener.fileno())
        address = f"http://{HOST}:{port}/"
        print(f"luikax is at {address} until you press Ctrl-C.", flush=True)
        if opens_browser:
            threading.Thread(
                target=webbrowser.open, args=[address], daemon=True
            ).start()
        server.serve_forever()


def create_app(desk: Desk, port: int) -> Flask:
    # Windows takes these from its registry, where they are often wrong.
    for suffix, media_type in _MEDIA_TYPES.items():
        mimetypes.add_type(media_type, suffix)
    app = Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = limits.CASE_FILE_BYTES
    app.json.sort_keys = False  # type: ignore[attr-defined]
    _guard(app, port)

    @app.get("/")
    def index() -> Response:
        return app.send_static_file("index.html")

    @app.get("/choices")
    def choices() -> dict[str, Any]:
        return {
            "materials": material_names(),
            "shapes": list(SIZE_NAMES),
            "fields": {name: each._asdict() for name, each in fields.FIELDS.items()},
            "examples": {name: each.title for name, each in EXAMPLES.items()},
            "largest_file": limits.DATA_FILE_BYTES,
        }

    @app.get("/view")
    def view() -> dict[str, Any]:
        return desk.view()

    @app.get("/pulse")
    def pulse() -> dict[str, Any]:
        return {"revision": desk.revision, "progress": desk.progress()}

    @app.post("/edit")
    def edit() -> dict[str, Any]:
        asked = request.get_json()
        desk.change(lambda study: edited(study, asked["path"], asked["value"]))
        return desk.view()

    @app.post("/upload")
    def upload() -> dict[str, Any]:
        request.max_content_length = limits.DATA_FILE_BYTES
        content = io.BytesIO(request.get_data())
        if desk.study["is_example"]:
            desk.clear()
        desk.add_file(request.args["name"], content)
        return desk.view()

    @app.post("/example/<name>")
    def example(name: str) -> dict[str, Any]:
        chosen = EXAMPLES.get(name) or abort(404)
        desk.clear()
        with (EXAMPLE_FILES / chosen.file).open("rb") as content:
            desk.add_file(chosen.file, content)
        desk.change(
            lambda study: edited(study, ["all"], chosen.typed) | {"is_example": True}
        )
        return desk.view()

    @app.post("/new")
    def new() -> dict[str, Any]:
        desk.clear()
        return desk.view()

    @app.post("/open")
    def reopen() -> dict[str, Any]:
        request.max_content_length = limits.DATA_FILE_BYTES
        archive.reopen(desk, request.args["name"], request.get_data())
        return desk.view()

    @app.get("/study.zip")
    def save() -> Response:
        return send_file(
            archive.saved(desk), as_attachment=True, download_name="study.zip"
        )

    @app.post(f"/<any(start, stop):verb>/<any({', '.join(JOBS)}):job>")
    def work(verb: str, job: str) -> dict[str, Any]:
        (desk.start if verb == "start" else desk.stop)(job)
        return desk.view()

    @app.get("/files/<uuid:answer>/<name>")
    def download(answer: uuid.UUID, name: str) -> Response:
        return send_from_directory(desk.results / str(answer), name, as_attachment=True)

    return app


def _guard(app: Flask, port: int) -> None:
    hosts = {f"{name}:{port}".removesuffix(":80") for name in (HOST, "localhost")}

    @app.before_request
    def refuse_other_sites() -> None:
        headers = request.headers
        own_origin = f"http://{headers.get('Host')}"
        is_own = (
            # Another name for this address would make its site the page's own.
            headers.get("Host") in hosts
            and headers.get("Origin", own_origin) == own_origin
            and headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin")
            and (request.method in ("GET", "HEAD") or OWN_HEADER in headers)
        )
        if not is_own:
            abort(403, "Only luikax's own page may ask this. Type its address.")

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(InputError)
    def explain(error: InputError) -> tuple[dict[str, Any], int]:
        return {"problem": fields.problem(error)}, 400

    @app.errorhandler(HTTPException)
    def refuse(error: HTTPException) -> tuple[dict[str, Any], int]:
        message = error.description
        if isinstance(error, RequestEntityTooLarge):
            megabytes = (request.max_content_length or 0) / limits.MEGABYTE
            message = f"That is larger than the limit of {megabytes:,.0f} MB."
        return {"problem": {"message": message, "field": None}}, error.code or 500
