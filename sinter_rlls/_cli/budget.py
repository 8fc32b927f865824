"""`sinter-rlls budget`: which noise to mend first."""

import argparse
from functools import partial

from sinter_rlls._analysis.budget.api import budget_of, is_precise
from sinter_rlls._analysis.budget.chart import draw_budgets
from sinter_rlls._analysis.budget.sources import GROUPINGS, Sources, sources_of
from sinter_rlls._analysis.estimate.evidence import BOUNDS
from sinter_rlls._cli.decoder_options import add_subject_options, chosen_decoders, chosen_models
from sinter_rlls._cli.interrupts import HeldInterrupt
from sinter_rlls._cli.paths import PicturePath
from sinter_rlls._cli.worker_options import add_worker_options, carry_out, check_worker_options
from sinter_rlls._files.pictures import save_picture
from sinter_rlls._files.text import errors_about
from sinter_rlls._run.estimating import SurveyTask


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_subject_options(parser, seconds=600)
    add_worker_options(parser)
    add = parser.add_argument
    add("--group_by", choices=GROUPINGS, default="kind", help="kind: by tag, or else by instruction")
    add("--plot", type=PicturePath, metavar="FILE", help="draw the sensitivities, as .png, .pdf or .svg")


def run(args: argparse.Namespace) -> None:
    check_worker_options(args)
    decoders, studies = chosen_decoders(args), dict[str, tuple[SurveyTask, Sources]]()
    for path, models in chosen_models(args):
        with errors_about(path):
            sources = sources_of(models, args.group_by)
            for name, decoder in decoders.items():
                task = SurveyTask(models, name, decoder, path, args.seconds, args.seed, partial(is_precise, sources))
                studies[f"{path}, decoded by {name}"] = task, sources
    with HeldInterrupt() as interrupt:
        with interrupt.work():
            carry_out([task for task, _ in studies.values()], args)
        budgets = {title: budget_of(task.survey, sources) for title, (task, sources) in studies.items()}
        print("\n\n".join(f"{title}\n{budget}" for title, budget in budgets.items()), flush=True)
        has_figures = any(budget.rate.method != BOUNDS for budget in budgets.values())
        if args.plot and interrupt.may_write(args.plot, has_figures):
            save_picture(draw_budgets(budgets), args.plot)
