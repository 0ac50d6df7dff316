# Usage: ruby dalli.rb HOST:PORT
require 'dalli'

def expect(wanted, got)
  raise "wanted #{wanted.inspect}, got #{got.inspect}" unless wanted == got
end

cache = Dalli::Client.new(ARGV[0], socket_timeout: 30)
items = (1..50).to_h { |i| ["key #{i}", { number: i }] }
cache.multi { items.each { |key, value| cache.set(key, value, 1000) } }
expect items, cache.get_multi(items.keys + ['absent'])

expect false, cache.add('key 1', 'other')
expect true, cache.touch('key 1', 2000)
expect 5, cache.incr('count', 1, 0, 5)
expect 3, cache.decr('count', 2)

_, token = cache.get_cas('key 2')
expect true, cache.set_cas('key 2', 'first', token).positive?
expect false, cache.set_cas('key 2', 'second', token)
cache.cas('key 2') { |value| "#{value}!" }
expect 'first!', cache.get('key 2')

expect true, cache.delete('key 2')
expect nil, cache.get('key 2')
expect '50', cache.stats.values.first['curr_items']
puts 'done'
