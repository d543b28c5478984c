"""Help with the options under headings, and an example."""

from typing import Any

from typer.core import TyperCommand

from .command import overridden

_HEADINGS = {
    "Sources": "--snps --mri --clinical --source --kernel --option --atlas --mask",
    "What to predict": "--outcome --all-outcomes --pheno --family --event --covariates --covar",
    "Subjects": "--train --keep --remove --where --duplicates --join",
    "Columns": "--id-column --drop --categorical --missing",
    "Variants": "--extract --exclude --snp-scale --max-missing --maf --chromosomes",
    "The model": "--adapt --tuner --lambda --embed-subjects",
    "A sparse model": "--max-features --sparsify --alpha --control --xi --path",
    "Predictions and uncertainty": "--by-source --horizon --level --intervals --posterior-sd",
    "Splits": "--folds --splits --train-size --group",
    "The machine": "--threads --memory --backend --scheduler --workers",
    "Output": "--out --no-report --quiet --debug --help",
}
_EXAMPLES = {
    "run": "run --snps cohort.bed --mri mri.csv --clinical cl.csv",
    "check": "check --snps cohort.bed --mri mri.csv --clinical cl.csv",
    "evaluate": "evaluate --snps cohort.bed --clinical cl.csv --folds 3",
    "predict": (
        "predict sbr-out/model.sbr --snps cohort.bed --mri mri.csv --clinical cl.csv --out new"
    ),
    "export": "export sbr-out/model.sbr --format plink-score",
    "gram": "gram --snps cohort.bed --maf 0.05",
}


class GroupedHelp(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Also finds the single values given twice, of which the parser keeps the last."""
        values, _, order = self.make_parser(ctx).parse_args(args=list(args))
        overridden.set(
            [
                (parameter.opts[0], values[parameter.name])
                for parameter in dict.fromkeys(order)
                if order.count(parameter) > 1 and not (parameter.multiple or parameter.is_flag)  # type: ignore[attr-defined]
            ]
        )
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        if self.name in _EXAMPLES:
            with formatter.section("Example"):
                formatter.write(f"  sbr-toolkit {_EXAMPLES[self.name]}\n")
        records = {
            parameter.opts[0]: record
            for parameter in self.get_params(ctx)
            if (record := parameter.get_help_record(ctx))
        }
        groups = {
            heading: [records.pop(flag) for flag in flags.split() if flag in records]
            for heading, flags in _HEADINGS.items()
        }
        for heading, rows in {"This command": list(records.values()), **groups}.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)
