roles:
  - name: viewer
    permissions: [read:post, read:comment]
  - name: author
    description: Writes drafts
    parentRoles: [viewer]
    permissions:
      - create:post
      - { action: update, resource: post, scope: own, conditions: { status: draft } }
  - name: moderator
    parentRoles: [viewer]
    permissions: [delete:comment]
  - name: editor
    description: Reviews and publishes
    parentRoles: [author, moderator]
    permissions: [update:post, publish:post, '!delete:post']
  - name: billing
    permissions: [read:invoice, refund:invoice]
  - name: admin
    system: true
    permissions: ['*:*']
  - name: support
    organizationId: acme
    parentRoles: [viewer]
    permissions: [read:invoice]

assignments:
  - { userId: alice, role: editor }
  - { userId: bob, role: author }
  - { userId: carol, role: author }
  - { userId: dave, role: support, organizationId: acme }
  - { userId: erin, role: admin }
  - { userId: frank, role: billing, expiresAt: 2020-01-01 }

grants:
  - { userId: bob, permission: export:report }

policies:
  - name: small-refunds
    effect: allow
    actions: [refund]
    resources: [invoice]
    conditions:
      '<': [{ var: resource.attributes.amount }, 100]
