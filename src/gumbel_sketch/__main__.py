from gumbel_sketch.cli import run

run()
