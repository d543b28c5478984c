"""However a known pairing is disguised, the join is right or refused."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

import sbr_toolkit as sbr

N = 24
IDS = {
    "text": lambda rng: np.array([f"p{k}" for k in rng.permutation(N) + 1]),
    "small": lambda rng: rng.permutation(N) + 1,
    "gaps": lambda rng: rng.permutation(N + 8)[:N] + 1,
    "sparse": lambda rng: rng.choice(10**6, N, replace=False),
}
layouts = st.fixed_dictionaries(
    {
        "heading": st.sampled_from(["subject", "participant_id", "eid", "animal"]),
        "counter": st.sampled_from([None, "No", "Unnamed: 0", "index", "id", "entry_count"]),
        "gap": st.booleans(),
        "order": st.sampled_from(["kept", "shuffled", "sorted"]),
        "lost": st.integers(0, 3),
    }
)


def laid_out(ids, values, layout, rng):
    frame = pd.DataFrame({layout["heading"]: ids, **values})
    frame = frame.drop(rng.choice(N, layout["lost"], replace=False))
    if layout["order"] == "shuffled":
        frame = frame.sample(frac=1, random_state=rng)
    elif layout["order"] == "sorted":
        frame = frame.sort_values(layout["heading"])
    if layout["counter"]:
        count = np.arange(len(frame)) + (layout["counter"] != "Unnamed: 0")
        frame.insert(0, layout["counter"], count + layout["gap"] * (count > 9))
    return frame


def assert_right_or_refused(sources, y, **more):
    """Each subject's x equals their y, so only the right join predicts perfectly."""
    try:
        model = sbr.fit(sources, y, lambdas=dict.fromkeys(sources, 1e-6), **more)
    except sbr.InputError:
        event("refused")
        return False
    assert model.loo["r2"] > 0.9999
    return True


@settings(max_examples=10 * settings().max_examples)
@given(st.sampled_from(list(IDS)), layouts, layouts, st.integers(0, 10**6))
def test_files(tmp_path_factory, kind, first, second, seed):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.getbasetemp()
    ids, x = IDS[kind](rng), rng.normal(size=N)
    laid_out(ids, {"x": x}, first, rng).to_csv(folder / "x.csv", index=False)
    laid_out(ids, {"y": x}, second, rng).to_csv(folder / "y.csv", index=False)
    sources, y = {"a": sbr.read(folder / "x.csv")}, sbr.read(folder / "y.csv", columns="y")
    assert assert_right_or_refused(sources, y) or kind in ("small", "gaps")


@settings(max_examples=10 * settings().max_examples)
@given(
    st.sampled_from(list(IDS)),
    st.sampled_from(["default", "ids", "named", "text", "offset"]),
    st.booleans(),
    st.lists(st.sampled_from(["same", "shuffled", "subset", "both"]), min_size=3, max_size=3),
    st.integers(0, 10**6),
)
def test_pandas(kind, index, id_column, cuts, seed):
    rng = np.random.default_rng(seed)
    ids, x = IDS[kind](rng), rng.normal(size=N)
    frame = pd.DataFrame({"id": ids, "x": x, "y": x, "z": rng.normal(size=N)})
    frame.index = {
        "default": frame.index,
        "ids": ids,
        "named": pd.Index(rng.permutation(N) + 1, name="row"),
        "text": [f"r{k}" for k in range(N)],
        "offset": np.arange(N) + 1,
    }[index]

    def cut(how):
        part = frame.iloc[3:] if how in ("subset", "both") else frame
        return part.sample(frac=1, random_state=rng) if how in ("shuffled", "both") else part

    one, two, outcome = map(cut, cuts)
    sources = {"a": one[["id", "x"][not id_column :]], "b": two[["id", "z"][not id_column :]]}
    assert_right_or_refused(sources, outcome["y"])


def test_most_plain_pandas_inputs_are_joined():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"id": np.arange(1, 61), "x": rng.normal(size=60), "z": rng.normal(size=60)}
    )
    train = frame.iloc[15:]
    sources = {"one": frame[["id", "z"]], "two": train[["id", "x"]]}
    assert assert_right_or_refused(sources, train["x"].rename("t"))
    shuffled = frame.sample(frac=1, random_state=0)
    assert assert_right_or_refused({"a": shuffled[["id", "x"]]}, frame["x"].rename("t"))
    with pytest.raises(sbr.InputError, match="may hold ids or row numbers"):
        sbr.fit({"one": frame[["id", "x"]]}, train["x"].rename("t"))
