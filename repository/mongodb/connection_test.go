package mongodb

import "go.mongodb.org/mongo-driver/v2/mongo"

// Database lets a test act through the store's own connections.
func (s *Store) Database() *mongo.Database { return s.meta.Database() }
