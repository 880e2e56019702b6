// What a Drizzle column gives to the app, which is what a single check would see.
import type { Column as DrizzleColumn } from 'drizzle-orm';
import { type Column, columnOf, type ColumnType } from '../sql/dialect.js';
import type { Sql } from '../sql/fragment.js';

const TYPES: [columnType: RegExp, type: ColumnType | undefined][] = [
  [/^PgUUID$/, 'uuid'],
  [/^(Pg|MySql|SQLite)(Text|Varchar|VarChar)$|^MySql(Char|Enum(Object)?Column)$/, 'string'],
  [
    /^(Pg|MySql|SQLite)(Integer|(Tiny|Small|Medium)?Int|(Small)?Serial|Big(Int|Serial)(53|64)|Year)$/,
    'integer',
  ],
  [/^(Pg|MySql|SQLite)(Real|Double(Precision)?|(Numeric|Decimal)(Number|BigInt))$/, 'number'],
  [/^(PgNumeric|MySqlDecimal)$/, 'decimal'],
  [/^(Pg|MySql|SQLite)Boolean$/, 'boolean'],
  [/^(Pg|MySql)(Date|DateTime|Timestamp)$/, 'date'],
  // The SQL looks at each value of these.
  [/^(PgChar|PgJsonb?|MySqlJson)$/, undefined],
];

const ITEM_TYPES: readonly unknown[] = ['integer', 'number', 'boolean'];

function typeOf(column: DrizzleColumn): ColumnType | undefined | null {
  const { columnType } = column;
  if (columnType.startsWith('PgEnum')) return column.enumValues ?? null;
  if (columnType === 'SQLiteTimestamp')
    return Reflect.get(column, 'mode') === 'timestamp' ? 'unixSeconds' : 'integer';
  if (columnType === 'PgArray') {
    const base = Reflect.get(column, 'baseColumn') as DrizzleColumn;
    const item = typeOf(base);
    if (item === 'string' || item === 'uuid' || (item === 'integer' && base.columnType !== 'PgSmallInt')) {
      return `${item}[]`;
    }
    return Array.isArray(item) || ITEM_TYPES.includes(item) ? 'list' : null;
  }
  const match = TYPES.find(([pattern]) => pattern.test(columnType));
  return match ? match[1] : null;
}

export function describe(
  attribute: string,
  column: DrizzleColumn,
  sql: Sql,
  hint: ColumnType | undefined,
): Column {
  const type = hint ?? typeOf(column);
  if (type !== null)
    return {
      ...columnOf(sql, type),
      isJson: column.columnType.includes('Json'),
      isPadded: column.columnType === 'PgChar',
    };
  const opaque = `${JSON.stringify(attribute)} is a ${column.columnType} column; say in "types" what it holds`;
  return { sql, type: undefined, opaque, isCustom: /Custom|Blob|BigInt$|Binary/.test(column.columnType) };
}
