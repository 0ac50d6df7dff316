# Completion for ringproxy(1) in fish.

complete -c ringproxy -f
# The rest is made by scripts/update-docs.

complete -c ringproxy -n __fish_use_subcommand -a serve -d "Serve in the foreground. SIGHUP reloads the file; SIGTERM drains and stops."
complete -c ringproxy -n '__fish_seen_subcommand_from serve; or __fish_use_subcommand' -s c -l config -rF -d "the configuration; default /etc/ringproxy/ringproxy.ini"
complete -c ringproxy -n '__fish_seen_subcommand_from serve; or __fish_use_subcommand' -l socket -rF -d "the control socket; by default it follows from FILE"
complete -c ringproxy -n '__fish_seen_subcommand_from serve; or __fish_use_subcommand' -s h -l help -d "show help"
complete -c ringproxy -n '__fish_seen_subcommand_from serve; or __fish_use_subcommand' -s V -l version -d "show the version"

complete -c ringproxy -n __fish_use_subcommand -a check -d "Validate the configuration, without touching the network."
complete -c ringproxy -n '__fish_seen_subcommand_from check' -s c -l config -rF -d "the configuration; default /etc/ringproxy/ringproxy.ini"
complete -c ringproxy -n '__fish_seen_subcommand_from check' -s h -l help -d "show help"

complete -c ringproxy -n __fish_use_subcommand -a locate -d "Print \"key<TAB>node[,node...]\" for each KEY, or each line of standard input."
complete -c ringproxy -n '__fish_seen_subcommand_from locate' -s c -l config -rF -d "the configuration; default /etc/ringproxy/ringproxy.ini"
complete -c ringproxy -n '__fish_seen_subcommand_from locate' -l pool -x -d "the pool to use, if the file has several"
complete -c ringproxy -n '__fish_seen_subcommand_from locate' -s n -l nodes -x -d "list the first N nodes of each key; default 1"
complete -c ringproxy -n '__fish_seen_subcommand_from locate' -l hash -d "add a column with each key's hash"
complete -c ringproxy -n '__fish_seen_subcommand_from locate' -l shard -d "add a column with each key's shard"
complete -c ringproxy -n '__fish_seen_subcommand_from locate' -s h -l help -d "show help"

complete -c ringproxy -n __fish_use_subcommand -a plan -d "Show each node's share of the keys, and what going from OLD to NEW would move."
complete -c ringproxy -n '__fish_seen_subcommand_from plan' -l pool -x -d "the pool to use, if the file has several"
complete -c ringproxy -n '__fish_seen_subcommand_from plan' -l keys -rF -d "the keys to place, one a line; - is standard input"
complete -c ringproxy -n '__fish_seen_subcommand_from plan' -l compare -d "also try every distribution on the same nodes"
complete -c ringproxy -n '__fish_seen_subcommand_from plan' -l json -d "print JSON"
complete -c ringproxy -n '__fish_seen_subcommand_from plan' -s h -l help -d "show help"
complete -c ringproxy -n '__fish_seen_subcommand_from plan' -F

complete -c ringproxy -n __fish_use_subcommand -a export -d "Print the placement of every pool as JSON, which import reads."
complete -c ringproxy -n '__fish_seen_subcommand_from export' -s c -l config -rF -d "the configuration; default /etc/ringproxy/ringproxy.ini"
complete -c ringproxy -n '__fish_seen_subcommand_from export' -l pool -x -d "the pool to use, if the file has several"
complete -c ringproxy -n '__fish_seen_subcommand_from export' -s h -l help -d "show help"

complete -c ringproxy -n __fish_use_subcommand -a import -d "Print a configuration made from twemproxy's YAML, hash-orbit's JSON or an export."
complete -c ringproxy -n '__fish_seen_subcommand_from import' -s h -l help -d "show help"
complete -c ringproxy -n '__fish_seen_subcommand_from import' -F

complete -c ringproxy -n __fish_use_subcommand -a status -d "Show the running daemon's nodes, their shares and health, and any handover."
complete -c ringproxy -n '__fish_seen_subcommand_from status' -s c -l config -rF -d "the configuration; default /etc/ringproxy/ringproxy.ini"
complete -c ringproxy -n '__fish_seen_subcommand_from status' -l socket -rF -d "the control socket; by default it follows from FILE"
complete -c ringproxy -n '__fish_seen_subcommand_from status' -l json -d "print JSON"
complete -c ringproxy -n '__fish_seen_subcommand_from status' -s h -l help -d "show help"

complete -c ringproxy -n __fish_use_subcommand -a reload -d "Have the running daemon read its file again, and print the outcome."
complete -c ringproxy -n '__fish_seen_subcommand_from reload' -s c -l config -rF -d "the configuration; default /etc/ringproxy/ringproxy.ini"
complete -c ringproxy -n '__fish_seen_subcommand_from reload' -l socket -rF -d "the control socket; by default it follows from FILE"
complete -c ringproxy -n '__fish_seen_subcommand_from reload' -l wait -d "show the handover until removed nodes may be switched off"
complete -c ringproxy -n '__fish_seen_subcommand_from reload' -s h -l help -d "show help"
