import os
import subprocess

import lockstep
import pandas
import pytest


def run(*flags):
    command = [os.environ["LOCKSTEP_BINARY"], "run", "exchange", "--set=agents=10", "--ticks=5", *flags]
    subprocess.run(command, check=True, capture_output=True)


def test_a_trace_has_a_row_for_each_message(tmp_path):
    path = tmp_path / "run.mcap"
    run("--trace", path)
    trace = lockstep.read_trace(path)
    assert trace.groupby("tick").size().to_dict() == {2: 10, 3: 10, 4: 10, 5: 10}
    assert set(lockstep.read_trace(path, ticks=range(3, 5), type="Coin")["tick"]) == {3, 4}
    assert list(lockstep.read_trace(path, ticks=range(1)).columns) == list(trace.columns)


def test_a_foreign_file_is_refused(tmp_path):
    (tmp_path / "notes.mcap").write_text("notes")
    with pytest.raises(lockstep.LockstepError, match="notes.mcap"):
        lockstep.read_trace(tmp_path / "notes.mcap")


def test_csv_and_parquet_give_one_table(tmp_path):
    paths = [tmp_path / "metrics.csv", tmp_path / "metrics.parquet"]
    for path in paths:
        run("--metrics", path)
    text, columns = map(lockstep.read_metrics, paths)
    pandas.testing.assert_frame_equal(text, columns, check_dtype=False)
    assert list(text["coins"]) == [1000] * 6


def test_text_comes_back_as_it_was(tmp_path):
    (tmp_path / "names.csv").write_text("name\n'=1+1\n'tis\nNA\n")
    assert list(lockstep.read_metrics(tmp_path / "names.csv")["name"]) == ["=1+1", "'tis", "NA"]
