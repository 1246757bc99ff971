"""slad setup"""

from pathlib import Path
from typing import Annotated

import typer

from slad_ros.cli import options


def setup(
    site: Annotated[Path, typer.Option("--site", help="The site file to edit, or to make.", show_default=False)],
    web: options.OwnPage = "8080",
) -> None:
    """Set a home up from its picture, on a page. It needs no sensor and no gateway."""
    from slad_ros.commissioning.site_draft import SiteEditor
    from slad_ros.web.server import serve_until_interrupted
    from slad_ros.web.setup.routes import SetupRoutes

    serve_until_interrupted(web, "setup", SetupRoutes(SiteEditor(site)).routes)
