"""otadiag serve"""

import os
import sys
import threading
from contextlib import redirect_stdout
from typing import Annotated

import typer

from otadiag.cli.flags.bench_flags import BenchFlags
from otadiag.cli.flags.lines import LineFlags
from otadiag.cli.messages import trace_if_bug

TOKEN_VARIABLE = "OTADIAG_TOKEN"

Host = Annotated[
    str,
    typer.Option(
        "--host",
        metavar="ADDRESS",
        help=f"Where to listen. Beyond this computer the URL has a token, or ${TOKEN_VARIABLE}.",
    ),
]
Port = Annotated[
    int, typer.Option("--port", min=0, max=65535, metavar="N", help="0 picks a free one.")
]
NoBrowser = Annotated[bool, typer.Option("--no-browser", help="Only print the URL.")]


def serve(
    bench: BenchFlags,
    flags: LineFlags,
    host: Host = "127.0.0.1",
    port: Port = 8470,
    no_browser: NoBrowser = False,
) -> None:
    """Run a batch from an operator's page, in a browser.

    Ctrl-C ends it.
    """
    import webbrowser

    from otadiag.cli.output.batch_display import print_batch
    from otadiag.report.console import make_console
    from otadiag.web.desk import Desk
    from otadiag.web.server import listen, serving, token_for, url_of

    opening = flags.open(bench)
    with listen(host, port) as listener:
        address, port = listener.getsockname()[:2]
        token = token_for(address, os.environ.get(TOKEN_VARIABLE) or None)
        url = url_of(address, port, token)
        with opening as line:
            desk = Desk(line, trace_if_bug)
            try:
                with serving(desk, listener, host, token):
                    print(url, flush=True)
                    print("The station's page is there. Ctrl-C ends it.", file=sys.stderr)
                    if not no_browser:  # opening a browser may block
                        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
                    with redirect_stdout(sys.stderr):
                        desk.work()
            finally:
                print_batch(make_console(), line.folder)
