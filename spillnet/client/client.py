"""The client: a method for each route, and those that give a `spillnet.Result`."""

from typing import Unpack

from spillnet import results
from spillnet.client import analysing
from spillnet.client.calls import Id, Options, Time
from spillnet.client.routes import Routes
from spillnet.requests.feedback import log_warnings
from spillnet.requests.keywords import explaining_typos, question_of
from spillnet.requests.options import Options as AnalyzeOptions
from spillnet.requests.sources import Sources
from spillnet.resources import Job, Monitor, Panel


class Client(Routes):
    """Calls ride out an outage or a full queue for `patience` seconds, and then raise `SpillnetError`.

    `url` and `key` default to SPILLNET_URL and SPILLNET_API_KEY. `ca_file`, by default SPILLNET_CA_FILE, has
    the certificate of a private authority that signed the service's.
    """

    def analyze(
        self,
        source: Panel | Id | Sources,
        analysis: Options | None = None,
        data: Options | None = None,
        *,
        auto: bool = False,
        progress: bool = True,
        **options: Unpack[AnalyzeOptions],
    ) -> results.Result:
        """As `spillnet.analyze`, but on the service: upload unless it is a panel, submit, wait, and `fetch`."""
        with explaining_typos(options):
            return analysing.analyze(self, source, question_of(analysis, data, options), auto, progress)

    def fetch(
        self, of: Job | Monitor | Id, progress: bool = True, timeout: float | None = None, as_of: Time | None = None
    ) -> results.Result:
        """The `spillnet.Result` of a job, once it has succeeded, or a monitor's latest. Tables come when used."""
        answer = self.result(of if isinstance(of, Monitor) else self.wait(of, progress, timeout), as_of)
        log_warnings(answer.warnings)
        return analysing.result_of(self, answer)
