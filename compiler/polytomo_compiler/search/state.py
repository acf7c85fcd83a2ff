"""What the strategies of one solve share."""

from dataclasses import dataclass, field

from polytomo_compiler.search.ledger import Ledger
from polytomo_compiler.search.task import Task
from polytomo_compiler.support.limits import Limits


@dataclass(eq=False)
class Search:
    task: Task
    limits: Limits
    ledger: Ledger = field(init=False)
    is_listed: bool = False  # further work would find no more minimizers, or there is no end to them
    nodes: int = 0  # of the tree, if there is one

    def __post_init__(self) -> None:
        self.ledger = Ledger(self.task)

    @property
    def is_finished(self) -> bool:
        ledger = self.ledger
        return ledger.is_settled and (ledger.status == "infeasible" or self.is_listed or ledger.unique is True)

    def report(self, message: str) -> None:
        self.task.options.report(self.limits.started, message)
