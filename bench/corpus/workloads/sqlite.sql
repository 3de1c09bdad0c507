-- Uses each kind of statement, the built-in functions, and each way of journalling.
PRAGMA auto_vacuum = INCREMENTAL; PRAGMA cache_size = 10; PRAGMA foreign_keys = ON; PRAGMA synchronous = OFF;
CREATE TABLE maker(id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL UNIQUE COLLATE NOCASE, city DEFAULT 'Oslo');
CREATE TABLE item(id INTEGER PRIMARY KEY, maker REFERENCES maker ON DELETE CASCADE ON UPDATE SET NULL,
  name TEXT, price REAL CONSTRAINT positive CHECK(price >= 0), note, gross AS (price * 1.25), tag AS (upper(name)) STORED);
CREATE TABLE stock(item INT, shop TEXT, count INT, PRIMARY KEY(item, shop DESC),
  FOREIGN KEY(item) REFERENCES item(id) ON DELETE CASCADE DEFERRABLE INITIALLY DEFERRED) WITHOUT ROWID, STRICT;
CREATE TABLE log(id, note);
CREATE INDEX by_name ON item(name, price); CREATE INDEX by_maker ON item(maker) WHERE maker NOT NULL;
CREATE INDEX by_length ON item(length(note), lower(name));
CREATE VIEW offer(item, maker, price) AS SELECT item.name, maker.name, price FROM item JOIN maker ON maker = maker.id;
CREATE TRIGGER changed AFTER UPDATE OF price ON item WHEN new.price > old.price BEGIN
  INSERT INTO log VALUES(new.id, 'up'); DELETE FROM log WHERE id < 0; UPDATE log SET note = 'again' WHERE id = old.id - 1; END;
CREATE TRIGGER guard BEFORE DELETE ON maker BEGIN SELECT RAISE(ABORT, 'kept') WHERE old.id = 1; END;
CREATE TRIGGER through INSTEAD OF UPDATE ON offer BEGIN UPDATE item SET price = new.price WHERE name = old.item AND id < 9; END;

-- Changes
INSERT INTO maker(name) VALUES('Acme'), ('Bolt'), ('Core'), ('Dyna') RETURNING id, name;
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 200)
  INSERT INTO item(id, maker, name, price, note) SELECT i * 37 % 211, i % 4 + 1, 'n' || (i % 23), i * 0.5, printf('%.*c', iif(i % 50, 150, 9000), 'x') FROM n;
INSERT INTO stock SELECT id, 's' || (id % 3), id % 7 FROM item WHERE id < 60;
INSERT INTO stock VALUES(1, 's1', 5) ON CONFLICT(item, shop) DO UPDATE SET count = count + excluded.count ON CONFLICT DO NOTHING;
INSERT OR REPLACE INTO maker VALUES(9, 'dyna', 'Rome');
INSERT INTO log DEFAULT VALUES;
UPDATE item SET price = price + 1 WHERE name LIKE 'n1%' AND id < 50;
UPDATE stock SET (count, shop) = (item.maker, shop || 'x') FROM item WHERE item.id = stock.item AND item.id < 5;
UPDATE offer SET price = 99 WHERE item = 'n3' AND maker = 'Acme'; UPDATE maker SET id = 7 WHERE id = 3;
BEGIN; SAVEPOINT a; DELETE FROM item WHERE id % 2 OR name = 'n4'; SAVEPOINT b; DELETE FROM stock; ROLLBACK TO a; RELEASE a; ROLLBACK;
DELETE FROM stock WHERE item NOT IN (SELECT id FROM item);
CREATE TABLE copy AS SELECT id, name, note FROM item; CREATE TEMP TABLE other(id INT, name TEXT, note); INSERT INTO other SELECT * FROM copy;
ANALYZE; REINDEX; REINDEX nocase;

-- Queries
SELECT maker, count(*), sum(price), avg(price), min(item), max(item), total(price), count(DISTINCT item) FROM offer GROUP BY 1 HAVING maker > 'a' AND count(*) > 1 ORDER BY 2 DESC, 1;
SELECT group_concat(name, '-' ORDER BY id DESC) FILTER (WHERE id < 9), max(id), sum(id) FROM item; SELECT count(*) FROM item; SELECT min(price) FROM item WHERE name = 'n2';
SELECT DISTINCT name FROM item WHERE name BETWEEN 'n1' AND 'n12' OR id IN (3, 5, 8) OR maker IS NULL ORDER BY name COLLATE length NULLS LAST LIMIT 4 OFFSET 1;
SELECT count(*) FROM maker m LEFT JOIN item i ON i.maker = m.id AND price > 90 FULL JOIN log USING(note);
SELECT count(*) FROM log RIGHT JOIN copy ON log.id = copy.id; SELECT count(*) FROM copy NATURAL JOIN other;
SELECT count(*) FROM item a, stock s, maker m, copy c WHERE a.id = s.item AND m.id = a.maker AND c.name = a.name AND m.city = 'Oslo';
SELECT name FROM maker m WHERE EXISTS (SELECT 1 FROM item WHERE maker = m.id) AND (id, city) IN (SELECT id, 'Oslo' FROM item) AND (id, name) > (1, 'A');
SELECT (SELECT max(price) FROM item WHERE maker = m.id), CASE id WHEN 1 THEN 'one' ELSE 'more' END FROM maker m ORDER BY id;
SELECT id FROM maker UNION SELECT maker FROM item EXCEPT SELECT 2 INTERSECT SELECT n FROM numbers;
SELECT name FROM maker UNION SELECT city FROM maker ORDER BY 1 COLLATE rtrim DESC; SELECT id FROM maker UNION ALL SELECT item FROM stock ORDER BY 1 LIMIT 3;
SELECT * FROM (SELECT name, count(*) c, max(id) FROM item GROUP BY name) WHERE name = 'n5' AND c > 0;
SELECT a FROM (SELECT id a, name FROM item UNION ALL SELECT id, name FROM copy) WHERE a = 5;
WITH m AS MATERIALIZED (SELECT id FROM maker) SELECT count(*) FROM m, m o WHERE m.id < o.id;
SELECT count(*) FROM item INDEXED BY by_name WHERE name GLOB 'n2*' AND price > 3; SELECT count(*) FROM item WHERE length(note) = 150 AND lower(name) = 'n1';
SELECT count(*) FROM item WHERE id = 3 OR id = 4 OR id = 5; SELECT count(*) FROM item WHERE name = 'n3' OR maker = 2; SELECT id FROM item WHERE id < 9 ORDER BY id DESC;
SELECT id, row_number() OVER w, rank() OVER w, dense_rank() OVER w, percent_rank() OVER w, cume_dist() OVER w, ntile(2) OVER w, lag(id) OVER w,
  lead(id, 2, 0) OVER w, first_value(id) OVER w, last_value(id) OVER w, nth_value(id, 2) OVER w FROM item WHERE id < 9 WINDOW w AS (PARTITION BY maker ORDER BY price);
SELECT sum(price) OVER (w ROWS 1 PRECEDING), count(*) OVER (w RANGE BETWEEN 2 PRECEDING AND 1 FOLLOWING), min(price) OVER (w GROUPS 1 PRECEDING),
  group_concat(name) OVER (w ROWS 1 PRECEDING), avg(id) OVER (w ROWS BETWEEN 1 PRECEDING AND 1 FOLLOWING EXCLUDE CURRENT ROW),
  last_value(id) OVER (w ROWS 1 PRECEDING), json_group_array(id) OVER (w ROWS 1 PRECEDING) FROM item WHERE id < 6 WINDOW w AS (ORDER BY id);
PRAGMA temp_store = FILE; PRAGMA threads = 2;
SELECT sum(length(n)) FROM (SELECT a.note || b.n AS n FROM copy a, numbers b ORDER BY a.name, b.n LIMIT -1);
PRAGMA threads = 0; CREATE INDEX by_note ON copy(note, id);
EXPLAIN QUERY PLAN SELECT * FROM offer WHERE price > 3 AND item IN (SELECT name FROM copy) ORDER BY maker;
EXPLAIN UPDATE maker SET city = upper(name) WHERE name > 'b';

-- Functions
SELECT abs(-2), round(2.567, 1), sign(-3), coalesce(NULL, 1), nullif(1, 1), typeof(1.0), length('é'), octet_length('é'), instr('abc', 'c'), substr('héllo', 2, 2),
  replace('aba', 'a', 'x'), trim('  a '), ltrim('xa', 'x'), hex('a'), unhex('41'), quote('it''s'), quote(x'01'), quote(1.5), char(228), unicode('ä'), concat(1, 'a'),
  concat_ws(',', 1, 2), max(1, 2), min('a', 'b'), likely(1), likelihood(1, 0.5), twice('ab'), zeroblob(3), length(randomblob(4)), typeof(random()), unistr('\u00e4');
SELECT printf('%5d %-4s %.2f %e %x %,d %q %Q', 1, 'a', 2.5, 1e10, 255, 1234567, 'a''b', NULL), 'a_' LIKE 'A\_' ESCAPE '\', 'b' GLOB '[a-c]', 7 / 2, 7 % 3, 1 << 4, ~1, 1_000, 0x1F,
  CAST('12a' AS INTEGER), CAST(1 AS TEXT), CAST('1.5' AS NUMERIC), CAST('a' AS BLOB), 9223372036854775807 + 1, 2 * '3.5', 1 IS TRUE, 1 IS DISTINCT FROM 1.0, x'01' < x'02',
  changes(), total_changes(), last_insert_rowid(), length(sqlite_version()) > 0, length(sqlite_source_id()) > 0, sqlite_compileoption_used('X'), typeof(sqlite_compileoption_get(0));
SELECT date('2020-01-31', '+1 month', 'floor'), time('12:30:15.5+02:00', 'subsec'), datetime(1e9, 'unixepoch', 'localtime', 'utc'), julianday('2000-01-01', 'weekday 1'),
  unixepoch('2020-01-01', 'start of year'), strftime('%j %W %V %u %s %f %p', '2020-03-04 05:06'), timediff('2021-01-01', '2020-02-03'), datetime(2460000, 'auto'),
  length(current_date), length(current_time), length(current_timestamp);
SELECT json(' {a: [1, 2.5, "x\n", null, 0x10], /* five */ "b": {"c": true}} '), json_array(1, 'a"', 2.5), json_object('k', json('[1]')), json_extract('{"a":[1,{"b":"\u00e4"}]}', '$.a[1].b', '$.a[#-1]'),
  '{"a":[1]}' -> 'a' ->> 0, json_set('{"a":1}', '$.b.c', 2), json_insert('[1]', '$[#]', 2), json_replace('[1]', '$[0]', 'x'), json_remove('[1,2]', '$[0]'), json_patch('{"a":1}', '{"a":null,"b":{}}'),
  json_type('1.5'), json_valid('{'), json_valid(jsonb('[1]'), 8), json_quote('q'), json_array_length('[1,2]'), json_error_position('[1,,'), json_pretty('{"a":[1]}'), json(jsonb_set(jsonb('{}'), '$.a', 1));
SELECT json_group_array(name), json_group_object(name, id) FROM maker;
SELECT key, value, type, atom, fullkey, path FROM json_tree('{"a":[1,{"b c":2}]}'); SELECT e.value FROM maker, json_each(json_array(maker.id)) e WHERE maker.id < 3;

-- The schema
CREATE VIRTUAL TABLE ten USING numbers(unused, words); SELECT sum(n) FROM ten WHERE n > 3 AND n IN (4, 5) ORDER BY n LIMIT 3; ALTER TABLE ten RENAME TO tenth; DROP TABLE tenth;
ALTER TABLE item RENAME COLUMN price TO cost; ALTER TABLE log RENAME TO history; ALTER TABLE maker ADD COLUMN rank INT DEFAULT -1 CHECK(rank < 5); ALTER TABLE copy DROP COLUMN name;
ALTER TABLE copy ALTER COLUMN id SET NOT NULL;
ALTER TABLE item DROP CONSTRAINT positive;
SELECT sum(rank) FROM maker; SELECT name, type FROM pragma_table_info('item');
PRAGMA index_list(item); PRAGMA index_xinfo(by_name); PRAGMA foreign_key_list(stock); PRAGMA foreign_key_check; PRAGMA collation_list; PRAGMA module_list; PRAGMA integrity_check;
SELECT count(*) > 0 FROM pragma_function_list; SELECT count(*) FROM pragma_table_list;
PRAGMA user_version = 3; PRAGMA secure_delete = ON; PRAGMA cache_spill = 5; PRAGMA case_sensitive_like = ON; PRAGMA max_page_count; PRAGMA soft_heap_limit; PRAGMA optimize; PRAGMA shrink_memory;

-- Errors
SELECT FROM;
SELECT absent FROM item;
SELECT * FROM absent;
SELECT id FROM item, maker;
SELECT 1 UNION SELECT 1, 2;
SELECT (1, 2) = (SELECT 1);
SELECT abs(1, 2), count(count(*));
SELECT 1 ORDER BY 3;
SELECT json('{'); SELECT json_extract('1', 'a'); SELECT abs(-9223372036854775807 - 1); SELECT zeroblob(1e10); SELECT load_extension('absent');
INSERT INTO maker(name) VALUES('ACME'); INSERT INTO maker(id, name) VALUES(1, 'x'); INSERT INTO stock VALUES(999, 's', 1); INSERT INTO stock VALUES(1, 's', 'x'); DELETE FROM maker WHERE id = 1;

-- Storage
DROP TRIGGER through; DROP VIEW offer; DROP INDEX by_length; DROP TABLE copy; DROP TABLE stock; PRAGMA incremental_vacuum; PRAGMA synchronous = FULL;
ATTACH 'second.db' AS second; PRAGMA second.auto_vacuum = FULL; CREATE TABLE second.t(a PRIMARY KEY, b);
BEGIN; INSERT INTO t SELECT id, note FROM item; DELETE FROM history; COMMIT; DELETE FROM t WHERE a > 20; PRAGMA synchronous = OFF;
PRAGMA second.journal_mode = WAL; INSERT INTO t SELECT id + 100, note FROM item;
BEGIN; SAVEPOINT a; UPDATE t SET b = b || b; ROLLBACK TO a; DELETE FROM t; ROLLBACK;
ATTACH 'file:second.db?cache=private' AS third; SELECT count(*) FROM third.t; PRAGMA second.wal_checkpoint(TRUNCATE); UPDATE second.t SET b = upper(b) WHERE a < 5; DETACH third;
PRAGMA second.journal_mode = PERSIST; DELETE FROM t WHERE a > 50; PRAGMA second.journal_mode = MEMORY; DELETE FROM t; DETACH second;
ATTACH 'file:locked.db?vfs=unix-dotfile' AS locked; CREATE TABLE locked.t(a); DETACH locked; ATTACH 'file:/named?vfs=memdb' AS named; CREATE TABLE named.t(a); DETACH named;
PRAGMA mmap_size = 1000000; PRAGMA locking_mode = EXCLUSIVE; SELECT sum(length(note)) FROM item; PRAGMA locking_mode = NORMAL; VACUUM; VACUUM INTO 'packed.db'; PRAGMA quick_check;
