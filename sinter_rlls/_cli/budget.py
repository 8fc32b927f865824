"""`sinter-rlls budget`: which noise to mend first."""

from functools import partial

from sinter_rlls._analysis.budget import ErrorBudget, budget_of, is_precise
from sinter_rlls._analysis.campaign import Task
from sinter_rlls._analysis.charts import draw_budgets
from sinter_rlls._analysis.journal import Journal
from sinter_rlls._analysis.sources import GROUPINGS, Sources, sources_of
from sinter_rlls._cli.campaigns import STOPS, add_worker_options, carry_out, check_worker_options
from sinter_rlls._cli.decoder_options import add_subject_options, chosen_decoders, chosen_models
from sinter_rlls._cli.main import Parser
from sinter_rlls._files.pictures import picture_output
from sinter_rlls._files.text import errors_about


def run(argv: list[str]) -> None:
    parser = Parser("budget")
    add_subject_options(parser, seconds=600)
    add_worker_options(parser)
    parser.add_argument("--group_by", choices=GROUPINGS, default="kind", help="kind: by tag, or else by instruction")
    parser.add_argument("--plot", metavar="FILE", help="draw the sensitivities, as .png, .pdf or .svg")
    args = parser.parse_args(argv)
    check_worker_options(args)
    decoders, studies = chosen_decoders(args), dict[str, tuple[Task, Sources]]()
    for path, models in chosen_models(args):
        with errors_about(path):
            sources = sources_of(models, args.group_by)
            for name, decoder in decoders.items():
                task = Task(models, name, decoder, path, partial(is_precise, sources))
                studies[f"{path}, decoded by {name}"] = task, sources
    budgets: dict[str, ErrorBudget] = {}

    def report() -> None:
        budgets.update({title: budget_of(task.survey, sources) for title, (task, sources) in studies.items()})
        print("\n\n".join(f"{title}\n{budget}" for title, budget in budgets.items()), flush=True)

    stop = None
    with picture_output(args.plot) as save:
        try:
            carry_out([task for task, _ in studies.values()], Journal(None), args, report)
        except STOPS as error:
            if not budgets:
                raise
            stop = error
        if args.plot:
            save(draw_budgets(budgets))
    if stop:
        raise stop
