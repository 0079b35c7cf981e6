"""What planning tells its caller."""

from typing import Any

from pydantic import BaseModel, Field

Json = dict[str, Any]


class Choice(BaseModel):
    """One setting of an analysis."""

    field: str = Field(description="The dotted name under which a request overrides it.")
    value: Any
    reason: str
    given: bool = Field(default=False, description="Whether the request set it.")


class Answer(BaseModel):
    label: str
    fields: Json = Field(description="What to add to the request, by dotted name.")


class Question(BaseModel):
    """A choice that the table leaves open, and that would change the result."""

    field: str
    question: str
    answers: list[Answer]


class Ambiguous(Exception):
    """Planning stops at its first question, since later choices rest on the answer."""

    def __init__(self, field: str, question: str, *answers: tuple[str, Json]) -> None:
        super().__init__(question)
        offered = [Answer(label=label, fields=fields) for label, fields in answers]
        self.question = Question(field=field, question=question, answers=offered)


def as_given(field: str, value: Any) -> Choice:
    return Choice(field=field, value=value, reason="You chose this.", given=True)
