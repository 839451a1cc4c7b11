"""The commands. Each passes its options, as keywords, to the function of the same name."""

import inspect
import json
import sys
import warnings
from contextlib import redirect_stdout
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from pyomo_hpso.commands import commands
from pyomo_hpso.core.options import Option, is_given
from pyomo_hpso.core.study import Study
from pyomo_hpso.errors import InputError, InputWarning, suggest
from pyomo_hpso.presentation.text import printable
from pyomo_hpso.version import __version__
from pyomo_hpso.wording import naming_flags

BAD_INPUT = 2


class _Commands(TyperGroup):
    """Makes a study's command when it is asked for."""

    def list_commands(self, ctx: Any) -> list[str]:
        return [*super().list_commands(ctx), *commands()]

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        return _command(commands()[cmd_name]) if cmd_name in commands() else super().get_command(ctx, cmd_name)

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        known = self.list_commands(ctx)
        if args[0] not in known and not args[0].startswith("-"):
            ctx.fail(f"No such command {printable(args[0])!r}.{suggest(args[0], known)}")
        return super().resolve_command(ctx, args)


class _StudyCommand(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        """Only now are the lists of methods and objectives loaded."""
        offered = commands()[str(self.name)].offered
        for parameter in self.params:
            if parameter.name in offered:
                parameter.help = offered[parameter.name].described()  # type: ignore[attr-defined]
        super().format_help(ctx, formatter)


app = typer.Typer(
    cls=_Commands,
    help="Checked optimal power flow, loadability and capacitor planning: Pyomo and Ipopt beside particle swarms.",
    epilog="Exit status: 0 for a checked, feasible answer; 1 for none; 2 for bad input.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"pyomo-hpso {__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command(help="List the bundled cases, with their provenance and terms.")
def cases(as_json: Annotated[bool, typer.Option("--json", help="Print them as one JSON object.")] = False) -> None:
    from pyomo_hpso.data.catalog import case_records
    from pyomo_hpso.report.terminal import print_cases

    if as_json:
        print(json.dumps({"cases": case_records()}, indent=1))
    else:
        print_cases(case_records())


def _run(study: Study, given: dict[str, Any]) -> None:
    from pyomo_hpso import api
    from pyomo_hpso.report.terminal import ProgressLine, print_result

    as_json, accepted = given.pop("json"), study.accepted
    options = {name: value for name, value in given.items() if is_given(value)}
    try:
        options |= {name: read(options[name]) for name in options if (read := accepted[name].kind.from_flag)}
        with ProgressLine() as progress, redirect_stdout(sys.stderr), warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # the result carries them
            result = getattr(api, study.name)(**options, progress=progress)
    except InputError as error:
        print(f"error: {printable(error)}", file=sys.stderr)
        raise typer.Exit(BAD_INPUT) from None
    if as_json:
        print(result.to_json())
    else:
        print_result(result)
    for warning in result.warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)
    raise typer.Exit(0 if result.feasible else 1)


def _parameter(part: Option, hidden: bool) -> inspect.Parameter:
    shown: dict[str, Any] = {"metavar": part.metavar, "show_default": False, "hidden": hidden}
    info = typer.Argument(**shown) if part.position == "argument" else typer.Option(part.flag, **shown)
    default = inspect.Parameter.empty if part.is_required else False if part.kind.typed_as is bool else None
    annotation = Annotated[part.kind.typed_as | None, info]  # type: ignore[name-defined]
    return inspect.Parameter(part.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _command(study: Study) -> Any:
    def run(**given: Any) -> None:
        with naming_flags():
            _run(study, given)

    parameters = [
        _parameter(part, name in study.ignored) for name, part in study.accepted.items() if part.kind.typed_as
    ]
    as_json = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
    parameters.append(inspect.Parameter("json", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=as_json))
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    alone = typer.Typer(add_completion=False, rich_markup_mode=None)
    alone.command(study.name, cls=_StudyCommand, help=study.summary)(run)
    return typer.main.get_command(alone)
