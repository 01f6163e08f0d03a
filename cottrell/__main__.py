from cottrell.cli import app

app(prog_name="cottrell")
