"""The commands that the page may give."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from ground.errors import InputError
from ground.running.remote import Remote

Text = Annotated[str, Field(max_length=200)]


class _Order(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Inject(_Order):
    verb: Literal["inject"]
    target: Text
    kind: Text
    value: Text | None = None
    at: Text | None = None
    lasting: Text | None = None
    ramp: Text | None = None
    every: Text | None = None

    def give(self, remote: Remote) -> float:
        return remote.inject(**self.model_dump(exclude={"verb"}))


class Clear(_Order):
    verb: Literal["clear"]
    target: Text
    kind: Text | None = None

    def give(self, remote: Remote) -> float:
        return remote.clear(self.target, self.kind)


class Send(_Order):
    # Not `table`, which would let a page name a file on this computer.
    verb: Literal["mode", "slew", "hold", "exclude", "restore", "diagnosis", "stop"]
    words: Annotated[list[Text], Field(max_length=8, default_factory=list)]

    def give(self, remote: Remote) -> float:
        return remote.send(self.verb, *self.words)


Order = Inject | Clear | Send
_ORDER: TypeAdapter[Order] = TypeAdapter(Annotated[Order, Field(discriminator="verb")])


def parse_order(body: bytes) -> Order:
    try:
        return _ORDER.validate_json(body)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(": ".join([*map(str, first["loc"][1:]), first["msg"]])) from error
