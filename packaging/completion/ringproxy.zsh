#compdef ringproxy
# Completion for ringproxy(1) in zsh.

local -a commands arguments
# The next part is made by scripts/update-docs.
commands=(
    "serve:Serve in the foreground. SIGHUP reloads the file; SIGTERM drains and stops."
    "check:Validate the configuration, without touching the network."
    "locate:Print \"key<TAB>node[,node...]\" for each KEY, or each line of standard input."
    "plan:Show each node's share of the keys, and what going from OLD to NEW would move."
    "export:Print the placement of every pool as JSON, which import reads."
    "import:Print a configuration made from twemproxy's YAML, hash-orbit's JSON or an export."
    "status:Show the running daemon's nodes, their shares and health, and any handover."
    "reload:Have the running daemon read its file again, and print the outcome."
)
case $words[2] in
serve|-*) arguments=(
    {-c,--config=}"[the configuration; default /etc/ringproxy/ringproxy.ini]:FILE:_files"
    "--socket=[the control socket; by default it follows from FILE]:PATH:_files"
    {-h,--help}"[show help]"
    {-V,--version}"[show the version]"
) ;;
check) arguments=(
    {-c,--config=}"[the configuration; default /etc/ringproxy/ringproxy.ini]:FILE:_files"
    {-h,--help}"[show help]"
) ;;
locate) arguments=(
    {-c,--config=}"[the configuration; default /etc/ringproxy/ringproxy.ini]:FILE:_files"
    "--pool=[the pool to use, if the file has several]:NAME: "
    {-n,--nodes=}"[list the first N nodes of each key; default 1]:N: "
    "--hash[add a column with each key's hash]"
    "--shard[add a column with each key's shard]"
    {-h,--help}"[show help]"
    "*:argument: "
) ;;
plan) arguments=(
    "--pool=[the pool to use, if the file has several]:NAME: "
    "--keys=[the keys to place, one a line; - is standard input]:FILE:_files"
    "--compare[also try every distribution on the same nodes]"
    "--json[print JSON]"
    {-h,--help}"[show help]"
    "*:file:_files"
) ;;
export) arguments=(
    {-c,--config=}"[the configuration; default /etc/ringproxy/ringproxy.ini]:FILE:_files"
    "--pool=[the pool to use, if the file has several]:NAME: "
    {-h,--help}"[show help]"
) ;;
import) arguments=(
    {-h,--help}"[show help]"
    "*:file:_files"
) ;;
status) arguments=(
    {-c,--config=}"[the configuration; default /etc/ringproxy/ringproxy.ini]:FILE:_files"
    "--socket=[the control socket; by default it follows from FILE]:PATH:_files"
    "--json[print JSON]"
    {-h,--help}"[show help]"
) ;;
reload) arguments=(
    {-c,--config=}"[the configuration; default /etc/ringproxy/ringproxy.ini]:FILE:_files"
    "--socket=[the control socket; by default it follows from FILE]:PATH:_files"
    "--wait[show the handover until removed nodes may be switched off]"
    {-h,--help}"[show help]"
) ;;
esac
# That is the end of it.

if (( CURRENT == 2 )) && [[ $PREFIX != -* ]]; then
    _describe command commands
    return
fi
if [[ $words[2] != -* ]]; then
    shift words
    (( CURRENT-- ))
fi
_arguments -S $arguments
