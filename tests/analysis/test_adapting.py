"""--adapt: what it finds, and how it goes with everything else."""

import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import sbr_toolkit as sbr
from sbr_toolkit.analysis import screening
from tests.support.direct import assert_close, hwe_scaled, standardised
from tests.support.files import random_counts, subject_ids, write_bed, write_csv
from tests.support.likelihoods import outcome_of

N, IDS = 150, subject_ids(150)
FLAGS = "--snps c.bed --mri load.csv --clinical u.csv"


@pytest.fixture
def study(cli):
    """A large effect with a twin in perfect LD, a skewed measurement and a U-shaped one."""
    rng = np.random.default_rng(0)
    counts, log_load, u = (
        random_counts(rng, N, 120),
        rng.normal(size=(N, 2)),
        rng.normal(size=(N, 2)),
    )
    counts[:, 8] = counts[:, 7]
    linear = 1.2 * hwe_scaled(counts)[:, 7] + 1.2 * log_load[:, 0] + 2.5 * np.cos(1.5 * u[:, 0])
    y = linear + rng.normal(size=N) / 2
    write_bed("c", counts, y, IDS)
    write_csv("load.csv", {"id": IDS, "a": np.exp(2 * log_load[:, 0]), "b": np.exp(log_load[:, 1])})
    write_csv("u.csv", {"id": IDS, "u": u[:, 0], "v": u[:, 1]})
    Path("train.txt").write_text("\n".join(IDS[:120]))
    sources = {
        "snps": sbr.read("c.bed"),
        "mri": sbr.read("load.csv"),
        "clinical": sbr.read("u.csv"),
    }
    return sources, linear, counts, u


def test_each_adaptation_stays_on_where_it_is_true(cli, study):
    plain = cli.run(f"{FLAGS} --train train.txt").summary
    cli(f"run {FLAGS} --train train.txt --adapt all --embed-subjects --by-source")
    summary, fitted = cli.summary, cli.table()
    assert "snps" in summary["adapt"]["effects"] and summary["adapt"]["skew"] == ["mri"]
    assert "clinical" in summary["adapt"]["nonlinear"] and "holds the features of 120" in cli.stderr
    assert summary["heldout"]["r2"] > 0.75 > plain["heldout"]["r2"] + 0.3
    assert (summary["loo_method"], summary["intervals"]) == ("5-fold", "folds")
    sets = cli.table("effects").filter(source="snps")
    assert sets["feature"].to_list() == ["rs7", "rs8"] and sets["effect"].n_unique() == 1
    assert sets["inclusion"].to_list() == pytest.approx([0.5, 0.5], abs=0.01)
    page = Path("sbr-out/report.html").read_text()
    assert "Adapting kept large effects for snps" in page and "Inclusion probability" in page
    cli(f"predict sbr-out/model.sbr {FLAGS} --by-source --out new")
    again = pl.read_csv("new/predictions.tsv", separator="\t", null_values="NA")
    assert_close(again.select("predicted", "^part_.*$"), fitted.select("predicted", "^part_.*$"))
    assert "holds the features of 120" in cli.stderr
    assert (
        "does not give the model's" in cli("export sbr-out/model.sbr --format plink-score").stderr
    )


def test_subjects_enter_a_model_file_only_on_request(cli, study):
    cli.run(FLAGS).run(f"{FLAGS} --adapt nonlinear")
    assert not Path("sbr-out/model.sbr").exists() and "--embed-subjects" in cli.stderr
    model = sbr.fit(study[0], adapt="nonlinear")
    assert_close(pickle.loads(pickle.dumps(model)).predict(study[0]), cli.table()["predicted"])
    with pytest.raises(sbr.InputError, match="embed_subjects=True"):
        model.save("m.sbr")
    with pytest.raises(sbr.InputError, match="has no posterior"):
        model.posterior.sd()


def test_the_kernel_is_the_direct_one_and_genotypes_are_embedded_packed(cli, study):
    x = hwe_scaled(study[2][:, :3])
    write_bed("three", study[2][:, :3], np.round(x[:, 0] * x[:, 1] + study[1] / 20, 4), IDS)
    summary = cli.run("--snps three --adapt nonlinear --embed-subjects").summary["sources"]["snps"]
    distances = ((x[:, None] - x) ** 2).sum(axis=2)
    kernel = (
        x @ x.T / summary["lambda"]
        + np.exp(-2 * distances / distances.mean()) / summary["nonlinear_lambda"]
    )
    y = cli.table()["observed"].to_numpy()
    system = np.block([[kernel + np.eye(N), np.ones((N, 1))], [np.ones(N), 0]])
    expected = y - np.linalg.solve(system, np.append(y, 0))[:N]
    assert_close(sbr.load("sbr-out/model.sbr").predict({"snps": sbr.read("three")}), expected)
    assert zipfile.ZipFile("sbr-out/model.sbr").getinfo("source0/subjects.npy").file_size < 300


def test_the_transform_is_stored_and_is_no_subjects_value(cli, study):
    cli.run("--snps c.bed --mri load.csv --adapt skew")
    table, raw = (
        cli.table("coefficients").filter(source="mri"),
        study[0]["mri"].read_block(np.arange(N), np.arange(2)),
    )
    bent = np.arcsinh((raw - table["origin"].to_numpy()) / table["stretch"].to_numpy())
    assert not np.isin(table.select("origin", "stretch").to_numpy(), raw).any()
    cli("predict sbr-out/model.sbr --snps c.bed --mri load.csv --by-source")
    assert_close(cli.table()["part_mri"], standardised(bent) @ table["beta"].to_numpy())


def test_large_effects_keep_the_model_linear(cli, study, plink2):
    table = cli.run("--snps c.bed --adapt effects --max-features 2").table()
    assert json.loads(zipfile.ZipFile("sbr-out/model.sbr").read("model.json"))["format"] == 1
    assert {"rs7", "rs8"} & set(cli.table("coefficients").filter(pl.col("sparse") != 0)["feature"])
    constant = float(cli("export sbr-out/model.sbr --format plink-score").stdout.split()[-1])
    plink2(
        "--bfile c --read-freq sbr-out/snps.afreq --score sbr-out/snps.score 1 2 3 header-read "
        "cols=+scoresums"
    )
    assert_close(
        pl.read_csv("plink2.sscore", separator="\t")["WEIGHT_SUM"] + constant,
        table["predicted"],
        1e-5,
    )


def test_screening_gives_what_all_the_features_would(study, monkeypatch):
    whole = sbr.fit({"snps": study[0]["snps"]}, adapt="effects")
    monkeypatch.setattr(screening, "FIRST", 25)
    monkeypatch.setattr(screening, "LATER", 10)
    screened = sbr.fit({"snps": study[0]["snps"]}, adapt="effects")
    assert screened.effects["feature"].equals(whole.effects["feature"])
    assert_close(screened.predictions["predicted"], whole.predictions["predicted"], 0.1)


@pytest.mark.parametrize("family", ["gaussian", "logistic", "cox"])
@pytest.mark.slow
def test_every_family_on_every_backend(study, stand_in, family):
    given = outcome_of(family, study[1], np.random.default_rng(1))
    sources = {name: study[0][name] for name in ("snps", "clinical")}
    here, there = (
        sbr.fit(sources, **given, adapt="all", backend=b, train=IDS[:130])
        for b in ("numpy", "cupy")
    )
    assert np.abs(here.coef["snps"]).argmax() in (7, 8) and here.adapted == there.adapted
    assert_close(there.predict(sources), here.predictions["predicted"], 1e-3)


def test_evaluate_chooses_inside_each_training_part(cli, study):
    cli(f"evaluate {FLAGS} --adapt all --folds 3")
    rows = cli.table("evaluation").filter(sources="clinical+mri+snps", tuner="map")
    means = dict(rows.group_by("adapt").agg(pl.col("r2").mean()).rows())
    assert (
        means["effects+skew+nonlinear"] > means["none"] + 0.3 and "Adapting makes it" in cli.stdout
    )
    rng = np.random.default_rng(0)
    noise = {"x": rng.normal(size=(80, 2000))}, rng.normal(size=80)
    assert (
        sbr.evaluate(*noise, adapt="all").scores.filter(pl.col("adapt") != "none")["r2"].mean()
        < 0.05
    )
    assert sbr.fit(*noise, adapt="all").loo["r2"] < 0.05


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--adapt efects", "Did you mean effects"),
        ("--adapt effects --sparsify kl", "--sparsify kl needs the ridge's posterior"),
        ("--adapt nonlinear --max-features 3", "--adapt nonlinear has no coefficients"),
        ("--adapt all --posterior-sd", "--posterior-sd does not go with --adapt"),
        ("--adapt skew --intervals posterior", "--intervals posterior does not go"),
    ],
)
def test_pairings_are_refused_before_any_file_is_read(cli, flags, message):
    cli.refuses(f"run --snps absent.bed {flags}", message)


@pytest.mark.long
@pytest.mark.parametrize("heritability", [0, 0.5])
def test_little_is_lost_on_dense_traits_and_on_noise(heritability):
    losses = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        n, widths = (150, 300, 500)[seed % 3], (20, (300, 4000)[seed % 2])
        raw = {f"s{k}": rng.normal(size=(n + 1500, width)) for k, width in enumerate(widths)}
        signal = sum(
            x @ rng.normal(size=x.shape[1]) / (2 * x.shape[1]) ** 0.5 for x in raw.values()
        )
        y = heritability**0.5 * signal + (1 - heritability) ** 0.5 * rng.normal(size=n + 1500)
        fits = (
            sbr.fit(raw, y, train=np.arange(n + 1500) < n, adapt=adapt) for adapt in (None, "all")
        )
        losses.append(np.subtract(*(fit.summary["heldout"]["r2"] for fit in fits)))
    print(f"heritability {heritability}: mean loss {np.mean(losses):.4f}")
    assert np.mean(losses) < 0.01


@pytest.mark.slow
def test_intervals_cover_the_held_out_mice(cli, mice):
    coverage = cli.run(f"{mice} --train train.txt --adapt all").summary["heldout"]["coverage"]
    print(f"coverage {coverage:.3f}")
    assert 0.92 <= coverage <= 0.98


def sets_with_a_true_variant(count):
    source, train = sbr.read("cohort.bed"), Path("train.txt").read_text().split()
    rows = np.flatnonzero(np.isin(source.ids, train))
    x = source.read_block(rows, np.arange(10_000))
    usable, names = np.flatnonzero(x.std(axis=0) > 0.3), np.array(source.features)
    x, hits = (x - x.mean(axis=0)) / np.maximum(x.std(axis=0), 1e-9), []
    for batch in range(0, count, 20):
        outcomes, truths = {"id": np.array(source.ids)[rows]}, {}
        for seed in range(batch, batch + 20):
            rng = np.random.default_rng(seed)
            true = rng.choice(usable, 1 + seed % 5, replace=False)
            large = x[:, true] @ (
                rng.choice([-1, 1], len(true)) * rng.uniform(0.2, 0.45, len(true))
            )
            outcomes[f"t{seed}"] = (
                large + x @ rng.normal(size=10_000) / 200 + 0.75 * rng.normal(size=len(x))
            )
            truths[f"t{seed}"] = set(names[true])
        for name, model in sbr.fit(
            {"snps": source}, pl.DataFrame(outcomes), keep=train, adapt="effects"
        ).items():
            members = model.effects.group_by("effect").agg("feature")["feature"]
            hits += [bool(truths[name] & set(own)) for own in members]
    print(f"{sum(hits)} of {len(hits)} sets")
    return hits


@pytest.mark.long
def test_credible_sets_hold_a_true_variant(mice):
    hits = sets_with_a_true_variant(200)
    assert len(hits) > 200 and np.mean(hits) >= 0.9
