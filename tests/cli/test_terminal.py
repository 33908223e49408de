import pytest

from stream_app.cli.terminal import results, show_figures


@pytest.mark.parametrize("width", range(40, 130, 7))
def test_figures_fit_the_terminal_with_no_word_or_number_broken(width, monkeypatch):
    monkeypatch.setattr(results, "_width", width)
    header = ["evacuation.ride_limits", "longest wait minutes", "km", "deprivation", "cost", "gain"]
    row = ["True", "144.1", "156.78", "6,115.3", "12,540,639.5", "1,000,000,000"]
    with results.capture() as captured:
        show_figures([header, row], keys=1)
    lines, words = captured.get().splitlines(), captured.get().split()
    assert max(map(len, lines)) <= width
    assert all(words.count(word) == 1 for word in " ".join(header[1:] + row[1:]).split())
    assert words.count("True") == words.count(header[0]) == captured.get().count(" ─")
