"""slad board"""

from pathlib import Path
from typing import Annotated

import typer

from slad_ros.cli import options


def board(
    gateways: Annotated[Path, typer.Argument(help="A YAML file with each gateway's address and token.")],
    web: options.OwnPage = "8080",
) -> None:
    """Watch many homes on one page, the worst first."""
    from slad_ros.io.site.gateways_file import read_gateways
    from slad_ros.web.board.routes import BoardRoutes
    from slad_ros.web.server import serve_until_interrupted

    serve_until_interrupted(web, "board", BoardRoutes(read_gateways(gateways.expanduser())).routes)
