import type { FilterPlan, ResourceDescriptor } from 'gatewright';
import { toSql } from 'gatewright/sql';
import Database from 'libsql';

export interface Post {
  id: number;
  ownerId: string;
  status: 'draft' | 'published';
  title: string;
  body: string;
  editorNote: string | null;
}

const SELECT = 'SELECT id, author_id AS ownerId, status, title, body, editor_note AS editorNote FROM posts';

// Kept across hot reloads, and opened on first use so that `next build` creates no file.
const shared = globalThis as { postsDatabase?: Database.Database };

function database(): Database.Database {
  if (!shared.postsDatabase) {
    shared.postsDatabase = new Database('posts.db');
    shared.postsDatabase.exec(`CREATE TABLE IF NOT EXISTS posts (
      id INTEGER PRIMARY KEY AUTOINCREMENT, author_id TEXT NOT NULL, status TEXT NOT NULL,
      title TEXT NOT NULL, body TEXT NOT NULL, editor_note TEXT)`);
  }
  return shared.postsDatabase;
}

/** The database does the filtering: rows outside the plan are never loaded. */
export function listPosts(plan: FilterPlan): Post[] {
  const { sql, params } = toSql(plan, { dialect: 'sqlite', columns: { ownerId: 'author_id' } });
  return database().prepare(`${SELECT} WHERE ${sql} ORDER BY id DESC LIMIT 50`).all(params) as Post[];
}

export function findPost(id: number): Post | undefined {
  return (database().prepare(`${SELECT} WHERE id = ?`).all([id]) as Post[])[0];
}

export function insertPost({ ownerId, status, title, body, editorNote }: Omit<Post, 'id'>): void {
  database()
    .prepare('INSERT INTO posts (author_id, status, title, body, editor_note) VALUES (?, ?, ?, ?, ?)')
    .run([ownerId, status, title, body, editorNote]);
}

export function markPublished(id: number): void {
  database().prepare(`UPDATE posts SET status = 'published' WHERE id = ?`).run([id]);
}

export function removePost(id: number): void {
  database().prepare('DELETE FROM posts WHERE id = ?').run([id]);
}

export function asResource(post: Post): ResourceDescriptor<'post'> {
  return { type: 'post', id: post.id, ownerId: post.ownerId, attributes: post };
}

/** Guards refuse a resource of `undefined`, so a missing post looks like a forbidden one. */
export function resourceOf(id: number): ResourceDescriptor<'post'> | undefined {
  const post = Number.isSafeInteger(id) ? findPost(id) : undefined;
  return post && asResource(post);
}
