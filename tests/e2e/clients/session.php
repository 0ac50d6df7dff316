<?php
// Usage: php session.php HOST:PORT
// Counts visits in one session. The handler's defaults are the binary protocol, and a lock.
ini_set('session.save_handler', 'memcached');
ini_set('session.save_path', $argv[1]);
session_id('visitor');
session_start();
$_SESSION['visits'] = ($_SESSION['visits'] ?? 0) + 1;
echo $_SESSION['visits'];
