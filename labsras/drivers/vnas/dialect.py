"""How settings and errors are put into words. Most instruments speak SCPI."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress

from labsras.drivers.vnas.scpi import ScpiLink, SilenceError
from labsras.errors import InstrumentError

_NO_ERROR = re.compile(r'[+-]?0+\s*(,|$)|"?no error', re.IGNORECASE)
_LONGEST_QUEUE = 30


class Dialect:
    """A setting is known by its header, and its value is text as the instrument gives it."""

    identity = "*IDN?"
    status = "SYST:ERR"  # reading it takes the oldest error off the queue

    def __init__(self, link: ScpiLink) -> None:
        self._link = link
        self._known: set[str] = set()  # the questions that it has answered
        self._lacking: set[str] = set()

    def read(self, headers: Iterable[str]) -> dict[str, str]:
        names = list(dict.fromkeys(headers))
        questions = [f"{name}?" for name in names]
        try:
            answers = self._link.queries(questions)
        except SilenceError:
            # One query that it lacks silences all that are joined to it.
            for question in questions:
                if question not in self._known and self.optional(question) is None:
                    raise InstrumentError(
                        f"The VNA at {self._link.name} answers other queries, but not {question}.",
                        "Check `vna.driver`. If it is right, this model or its firmware lacks a"
                        " command that labsras needs.",
                    ) from None
            raise
        self._known.update(questions)
        return dict(zip(names, answers, strict=True))

    def optional(self, question: str) -> str | None:
        """The answer to a question that some models or firmware lack, or None from those.

        Silence counts only if it comes twice, and if the VNA has never answered the question but
        still tells its identity.
        """
        if question in self._known:
            return self._link.query(question)
        if question not in self._lacking:
            for _ in range(2):
                with suppress(SilenceError):
                    answer = self._link.query(question)
                    self._known.add(question)
                    return answer
                self._link.identity(self.identity)
            self.clear_errors()
            self._lacking.add(question)
        return None

    def get(self, header: str) -> str:
        return self.read([header])[header]

    def set(self, header: str, value: str) -> None:
        self._link.write(f"{header} {value.replace(',+', ',')}")

    def apply(self, settings: Mapping[str, str]) -> None:
        for header, value in settings.items():
            self.set(header, value)

    def clear_errors(self) -> None:
        self._link.write("*CLS")

    def complaint(self, status: str) -> str | None:
        """The error in an answer to `status`, if there is one."""
        return None if _NO_ERROR.match(status) else status or "an empty answer"

    def errors(self) -> str:
        """Empty the error queue, and return what it held."""
        found: list[str] = []
        while len(found) < _LONGEST_QUEUE and (entry := self.complaint(self.get(self.status))):
            found.append(entry)
        return "; ".join(dict.fromkeys(found))
