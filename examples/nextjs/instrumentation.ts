export async function register(): Promise<void> {
  if (process.env.NEXT_RUNTIME === 'nodejs') {
    const { seed } = await import('@/lib/seed');
    await seed();
  }
}
