import pytest

from boards import Board


@pytest.fixture
def make_board(tmp_path):
    boards = []

    def make_board(scenario, name, **options):
        boards.append(Board(tmp_path, scenario, name, stepped=True, **options))
        return boards[-1]

    yield make_board
    for board in boards:
        board.power_off()
        board.line.plug(False)
