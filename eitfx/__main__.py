from eitfx.cli import run

run()
