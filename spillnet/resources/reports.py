"""What is said and drawn of a result."""

from uuid import UUID

from pydantic import Field, field_validator

from spillnet.resources.base import Document, Resource
from spillnet.resources.panels import DataFile
from spillnet.specs import Notice


class ReportPanel(Resource):
    """One small chart of a grid."""

    title: str = Field(description="What it shows.", examples=["JPM"])
    figure: Document = Field(title="Small chart", description="Plotly's `data` and `layout`.")


class ReportTable(Resource):
    """A small table, with its numbers rounded for reading."""

    columns: list[str] = Field(description="The headings.", examples=[["series", "net"]])
    rows: list[list[str]] = Field(description="The first 250 rows, as text.", examples=[[["JPM", "12.3"]]])
    total_rows: int = Field(description="How many rows there are in all.", examples=[1])


class ReportSection(Resource):
    """A heading and a caption, over a chart, a grid of small charts, or a table."""

    name: str = Field(description="Distinct within the report.", examples=["total"])
    title: str = Field(description="The heading.", examples=["Total connectedness"])
    caption: str = Field(description="How to read it.", examples=["The share of variance from other series."])
    figure: Document | None = Field(title="Chart", description="Plotly's `data` and `layout`, if it has one chart.")
    panels: list[ReportPanel] = Field(description="The small charts, if it has a grid of them.")
    table: ReportTable | None = Field(description="Its table, if it has one.")


class Provenance(Resource):
    """Which run a result is, and of which files."""

    name: str | None = Field(None, description="The job's or the monitor's.", examples=["Banks, nightly"])
    files: list[DataFile] = Field(default_factory=list, description="Those that were uploaded, where that is known.")
    changes: int = Field(0, description="How many appends and undos have changed the panel since.", examples=[0])
    appended_files: list[DataFile] = Field(default_factory=list, description="Those of the last of these.")


class Methods(Provenance):
    """How a result was made, for the methods section of a paper."""

    job_id: UUID | None = Field(description="Null if no service ran it.")
    version: str = Field(description="The spillnet that ran it.", examples=["0.6.0"])
    seed: int | None = Field(description="Null if the request needs none.", examples=[1])
    data_name: str | None = Field(description="The panel's name.", examples=["banks.csv"])
    paragraph: str = Field(
        description="The data, the preparation and the model as they were run, with citations.",
        examples=["The data are daily log returns of 8 series."],
    )
    latex: str = Field(description="The same, with natbib's citations.", examples=["Shocks are \\citep{pesaran1998}."])
    references: list[str] = Field(description="The works that it cites, to read.", examples=[["Holm, S. (1979). …"]])
    bibtex: str = Field(description="The same as BibTeX entries.", examples=["@article{holm1979, …}"])

    def facts(self) -> list[tuple[str, str]]:
        """What identifies the run, as labels and their values."""
        known = [
            ("name", self.name),
            ("job", self.job_id),
            ("version", self.version),
            ("seed", self.seed),
            ("data", self.data_name),
            *(("file", f"{one.name or 'unnamed'}, SHA-256 {one.sha256}") for one in self.files),
            ("appends and undos", self.changes or None),
            *(("last appended", f"{one.name or 'unnamed'}, SHA-256 {one.sha256}") for one in self.appended_files),
        ]
        return [(label, str(value)) for label, value in known if value is not None]


class FigureContent(ReportSection):
    """One figure, as it was asked for."""

    warnings: list[str] = Field(
        default_factory=list, description="What was asked for and has no place in it, such as a later event."
    )


class ReportContent(Resource):
    """What a job's report says and draws."""

    title: str = Field(description="What was analysed.", examples=["Connectedness"])
    sentences: list[str] = Field(description="The findings in words.", examples=[["The total is 46.2%."]])
    subject: str = Field("", description="The data, the span and the model.", examples=["banks.csv, 2019 to 2024"])
    grave_warnings: list[Notice] = Field(
        default_factory=list, description="Those of the warnings that put the findings in doubt. Show them first."
    )
    settings: list[str] = Field(
        default_factory=list, description="The request in words.", examples=[["Windows of 200 rows"]]
    )
    sections: list[ReportSection] = Field(description="In the report's order.")
    methods: Methods | None = Field(None, description="How it was made. Null from a service before 0.6.")
    figures: list[str] = Field(
        default_factory=list,
        description="The names that `/figures/{name}` takes: the sections with a chart, and then others.",
        examples=[["total", "net", "to", "from"]],
    )

    @field_validator("grave_warnings")
    @classmethod
    def _rate(cls, warnings: list[Notice]) -> list[Notice]:
        """An earlier release lists them with no severity."""
        return [warning.grave_if(True, warning.reason) for warning in warnings]


class Explanation(Resource):
    """Why an index changed from one window to a later one. The parts of each list add up to the change."""

    before: str = Field(description="The last date of the earlier window.", examples=["2008-09-02"])
    after: str = Field(description="The last date of the later window.", examples=["2008-09-30"])
    value_before: float = Field(description="The earlier window's value, in percent.", examples=[89.0])
    value_after: float = Field(description="The later window's value, in percent.", examples=[85.3])
    change: float = Field(description="The later value less the earlier one, in points.", examples=[-3.7])
    rows_entered: float | None
    """The part that is news. Null unless the model is `ols`."""
    rows_left: float | None
    """The part from old rows leaving the window. Null likewise."""
    membership: float | None
    """The step from series that came or went. Null if none did."""
    volatility_change: float | None
    """For returns: the mean change of the series' deviations, in percent. An index is a share, and no level of risk."""
    level_change: float | None
    """For other series, such as log variances: the change of their mean."""
    stands_out: str | None
    """The series whose part is shown to differ from the others', if any."""
    sentences: list[str]
    """The findings in words."""
    channels: list[Document] = Field(
        description="The rows of an `attribution`'s table of that name.",
        examples=[[{"channel": "correlation", "contribution": -4.5}]],
    )
    sources: list[Document] = Field(
        description="Likewise, by series. An alert has the five largest, and then the others' sum.",
        examples=[[{"series": "FNMA", "contribution": -1.1}]],
    )
    days: list[Document] = Field(
        description="Likewise, by row, for `ols`. An alert has the five largest, and then the others' sum.",
        examples=[[{"date": "2008-09-08", "contribution": -3.1}]],
    )
    analysis: Document = Field(
        title="Split",
        description="The `analysis` of a job that gives the same.",
        examples=[{"kind": "attribution", "window": 200}],
    )
    warnings: list[Notice]
    """What puts it in doubt."""
