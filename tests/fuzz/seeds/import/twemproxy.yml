alpha:
  listen: 127.0.0.1:22121
  hash: murmur
  hash_tag: "{}"
  distribution: modula
  timeout: 400
  redis: true
  redis_auth: 'a b'
  redis_db: 1
  auto_eject_hosts: true
  servers:
   - 127.0.0.1:6379:2 one
   - /run/b.sock:1
beta:
  listen: /run/beta 0666
  servers: [10.0.0.1:11211:1]
