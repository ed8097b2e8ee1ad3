-- Exercises SQLite's parser, planner, interpreter, B-trees and pager. Prints the same rows on every run.
PRAGMA synchronous = OFF;
PRAGMA foreign_keys = ON;
PRAGMA cache_size = 60;

CREATE TABLE item(id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE COLLATE NOCASE, kind INT CHECK (kind >= 0),
                  details TEXT, initial TEXT AS (upper(substr(name, 1, 1))));
CREATE TABLE sale(id INTEGER PRIMARY KEY AUTOINCREMENT, item INT REFERENCES item ON DELETE CASCADE, day TEXT,
                  quantity INT DEFAULT 1, price REAL, receipt BLOB);
CREATE TABLE stock(kind INT, month TEXT, sold INT, PRIMARY KEY (kind, month)) WITHOUT ROWID;
CREATE INDEX sale_item ON sale(item, day DESC);
CREATE VIEW revenue AS SELECT item, sum(quantity * price) AS amount, count(*) AS sales FROM sale GROUP BY item;
CREATE TRIGGER tally AFTER INSERT ON sale WHEN new.quantity > 5 BEGIN
  INSERT INTO stock SELECT kind, substr(new.day, 1, 7), new.quantity FROM item WHERE id = new.item
  ON CONFLICT DO UPDATE SET sold = sold + excluded.sold;
END;

BEGIN;
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 400)
INSERT INTO item SELECT i, printf('%c%c-%04x', char(97 + i % 26), char(97 + i * 7 % 26), i * 37), i % 12,
                        json_object('weight', i * 0.25, 'tags', json_array(i % 3, 't' || (i % 5))) FROM n;
WITH RECURSIVE n(i, r) AS (SELECT 1, 7 UNION ALL SELECT i + 1, r * 48271 % 2147483647 FROM n WHERE i < 5000)
INSERT INTO sale(item, day, quantity, price, receipt)
SELECT 1 + r % 400, date('2020-01-01', '+' || (r % 731) || ' days'), 1 + r / 400 % 8, r % 9973 / 4.0,
       CASE WHEN i % 250 = 0 THEN zeroblob(9000) WHEN i % 3 THEN CAST(hex(r) AS BLOB) END FROM n;
COMMIT;
CREATE INDEX sale_dear ON sale(round(price)) WHERE price > 2000;
ANALYZE;

SELECT count(*), count(receipt), sum(quantity), round(avg(price), 3), min(day), max(length(receipt)) FROM sale;
SELECT kind, count(DISTINCT item), total(price) FILTER (WHERE quantity > 4)
FROM sale JOIN item ON item.id = item GROUP BY kind HAVING count(*) > 10 ORDER BY 3 DESC LIMIT 5;
SELECT name, amount, rank() OVER (ORDER BY amount DESC), lag(sales) OVER w, sum(sales) OVER w
FROM revenue JOIN item ON id = item WINDOW w AS (PARTITION BY kind ORDER BY id ROWS 2 PRECEDING) ORDER BY 3, 1 LIMIT 5;
SELECT initial, group_concat(id, '+' ORDER BY id DESC) FROM item
WHERE name LIKE '%A-%' OR name GLOB '[x-z]?-1*' OR id IN (5, 50, 500) GROUP BY 1;
SELECT count(*) FROM item i WHERE NOT EXISTS (SELECT 1 FROM sale WHERE item = i.id AND day BETWEEN '2020-03' AND '2020-05');
SELECT count(*), count(s.id), count(i.id) FROM (SELECT * FROM item WHERE kind < 2) i
FULL JOIN (SELECT * FROM sale WHERE price > 2400) s ON s.item = i.id;
SELECT item FROM sale WHERE quantity = 8 INTERSECT SELECT id FROM item WHERE kind = 3
EXCEPT SELECT item FROM sale WHERE price < 50 UNION SELECT 0 ORDER BY 1 LIMIT 6;
SELECT value, count(*), sum(details ->> '$.weight') FROM item, json_each(details, '$.tags') GROUP BY 1 ORDER BY 1;
SELECT json_patch(json_set(details, '$.tags[#]', NULL), '{"weight":null,"new":1e3}'), json(jsonb(details))
FROM item WHERE (kind, id) > (11, 380) ORDER BY id;
SELECT strftime('%Y %j %w', max(day), 'start of month'), julianday(min(day)), quote(x'00ff'), instr('haystack', 'st'),
       replace(trim('  a b  '), ' ', '_'), coalesce(nullif(1, 1), abs(-9)), typeof(1 / 2.0), 1 << 40, unicode('é') FROM sale;

SAVEPOINT trial;
UPDATE sale SET price = price * 2, receipt = NULL WHERE id % 3 = 0;
DELETE FROM item WHERE kind IN (SELECT kind FROM stock GROUP BY kind ORDER BY sum(sold), kind LIMIT 4);
SELECT count(*), total(price) FROM sale;
ROLLBACK TO trial;
RELEASE trial;

PRAGMA journal_mode = WAL;
UPDATE sale SET quantity = quantity + kind FROM item WHERE item.id = sale.item AND kind = 5;
DELETE FROM sale WHERE id % 7 = 0;
REPLACE INTO stock VALUES (1, '2020-01', -1) RETURNING *;
ALTER TABLE item ADD COLUMN note TEXT DEFAULT 'none';
ALTER TABLE stock RENAME COLUMN sold TO units;
DROP INDEX sale_dear;
PRAGMA journal_mode = DELETE;
VACUUM;
SELECT count(*), sum(units), (SELECT sum(quantity) FROM sale) FROM stock;
PRAGMA integrity_check;
