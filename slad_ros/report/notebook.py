"""A run's map and timeline as a drawing that a notebook shows."""

from dataclasses import dataclass
from pathlib import Path

from slad_ros.care.daily import daily_figures
from slad_ros.care.labelled import labelled_time
from slad_ros.core.results import Results
from slad_ros.core.site import Site
from slad_ros.io.text.atomic import write_atomically
from slad_ros.report.maps import maps_section
from slad_ros.report.markup import tag, tiles
from slad_ros.report.page import sections_of, still_page, totals, when_chart


@dataclass(frozen=True, repr=False)
class Plot:
    """A page of HTML and SVG that needs nothing else."""

    html: str

    def _repr_html_(self) -> str:
        """In a frame, so that its style does not spread to the notebook."""
        return tag(
            "iframe", srcdoc=self.html, sandbox="", title="slad results", style="width:100%;height:760px;border:0"
        )

    def save(self, path: Path | str) -> None:
        """Write it as an HTML file."""
        write_atomically(path, self.html)


def plot(results: Results, site: Site) -> Plot:
    """The report's figures, maps and timeline."""
    labelled = labelled_time(results, site.setup)
    days = daily_figures(results, site, labelled)
    sections = {
        "Where": maps_section(results, labelled, site) if results.trajectory else [],
        "When": when_chart(results, labelled, days, site.time_zone),
    }
    return Plot(still_page("slad results", [tiles(totals(days, site)), sections_of(sections)]))
